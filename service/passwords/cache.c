#include "passwords/cache.h"

#include <pthread.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "base/ttl_map.h"

struct password_cache {
	pthread_mutex_t lock;
	/* From the digest of a user to the digest of a proof, followed by the details. */
	struct ttl_map map;
	unsigned lifetime_ms;
	size_t max_bytes;
	uint8_t key[crypto_generichash_KEYBYTES];
};

struct digests {
	uint8_t user[crypto_generichash_BYTES];
	uint8_t proof[crypto_generichash_BYTES];
};

struct password_cache *password_cache_new(unsigned lifetime_ms, size_t max_bytes)
{
	struct password_cache *cache = malloc(sizeof(*cache));

	if (cache == NULL)
		return NULL;
	*cache = (struct password_cache){ .lock = PTHREAD_MUTEX_INITIALIZER,
					  .lifetime_ms = lifetime_ms,
					  .max_bytes = max_bytes };
	crypto_generichash_keygen(cache->key);
	return cache;
}

void password_cache_free(struct password_cache *cache)
{
	if (cache == NULL)
		return;
	ttl_map_free(&cache->map);
	sodium_memzero(cache->key, sizeof(cache->key));
	free(cache);
}

static void digest(const struct password_cache *cache, const char *const *texts, size_t count,
		   uint8_t out[crypto_generichash_BYTES])
{
	crypto_generichash_state state;

	crypto_generichash_init(&state, cache->key, sizeof(cache->key), crypto_generichash_BYTES);
	for (size_t i = 0; i < count; i++)
		crypto_generichash_update(&state, (const uint8_t *)texts[i], strlen(texts[i]) + 1);
	crypto_generichash_final(&state, out, crypto_generichash_BYTES);
	sodium_memzero(&state, sizeof(state));
}

/* The address is part of the proof, since a back end may admit a user from some places only. */
static struct digests digests_of(const struct password_cache *cache,
				 const struct password_question *q)
{
	const char *const texts[] = { q->name, q->realm, q->service, q->address, q->password };
	struct digests d;

	digest(cache, texts, 3, d.user);
	digest(cache, texts, COUNT_OF(texts), d.proof);
	return d;
}

static void trim(struct password_cache *cache, int64_t now)
{
	struct ttl_entry *oldest;

	while ((oldest = ttl_map_first(&cache->map)) != NULL &&
	       (oldest->due <= now || cache->map.bytes > cache->max_bytes))
		ttl_map_drop(&cache->map, oldest);
}

void password_cache_put(struct password_cache *cache, const struct password_question *question,
			struct slice details, int64_t steady_ms)
{
	struct digests d = digests_of(cache, question);
	struct slice user = slice_from(d.user, sizeof(d.user));
	SCOPED_BUFFER(value);

	buffer_add(&value, slice_from(d.proof, sizeof(d.proof)));
	buffer_add(&value, details);
	struct ttl_entry *fresh = value.failed ? NULL
					       : ttl_entry_new(user, buffer_slice(&value),
							       steady_ms + cache->lifetime_ms);

	pthread_mutex_lock(&cache->lock);
	ttl_map_delete(&cache->map, user);
	if (fresh != NULL && !ttl_map_add(&cache->map, fresh))
		ttl_entry_free(fresh);
	trim(cache, steady_ms);
	pthread_mutex_unlock(&cache->lock);
}

bool password_cache_get(struct password_cache *cache, const struct password_question *question,
			struct buffer *details, int64_t steady_ms)
{
	struct digests d = digests_of(cache, question);
	struct slice proof;

	pthread_mutex_lock(&cache->lock);
	trim(cache, steady_ms);
	const struct ttl_entry *entry =
		ttl_map_find(&cache->map, slice_from(d.user, sizeof(d.user)));
	struct slice value = entry != NULL ? entry->value : SLICE("");
	bool known = slice_take(&value, sizeof(d.proof), &proof) &&
		     slice_equal_secret(proof, slice_from(d.proof, sizeof(d.proof)));
	if (known)
		buffer_add(details, value);
	pthread_mutex_unlock(&cache->lock);
	return known;
}
