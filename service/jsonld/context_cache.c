#include "jsonld/context_cache.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

enum {
	BUCKET_BITS = 10,
	/* For the unused part of an entry's arena. */
	ENTRY_OVERHEAD = 1024,
};

/* Never changed or removed once it is in a bucket, so readers need no lock. */
struct cached_context {
	struct cached_context *next;
	struct context_cache_key key;
	const struct active_context *result;
	struct arena arena; /* holds the entry too */
};

struct context_cache_generation {
	struct cached_context *_Atomic buckets[1 << BUCKET_BITS];
	atomic_size_t size;
	atomic_size_t users; /* the cache itself counts while this is its current generation */
};

struct context_cache {
	pthread_mutex_t lock;
	struct context_cache_generation *current;
};

struct context_cache *context_cache_new(void)
{
	struct context_cache *cache = malloc(sizeof(*cache));

	if (cache != NULL)
		*cache = (struct context_cache){ .lock = PTHREAD_MUTEX_INITIALIZER };
	return cache;
}

void context_cache_free(struct context_cache *cache)
{
	if (cache != NULL)
		context_cache_leave(cache->current);
	free(cache);
}

struct context_cache_generation *context_cache_enter(struct context_cache *cache)
{
	struct context_cache_generation *retired = NULL;

	pthread_mutex_lock(&cache->lock);
	if (cache->current == NULL || context_cache_is_full(cache->current)) {
		retired = cache->current;
		cache->current = calloc(1, sizeof(*cache->current));
		if (cache->current != NULL)
			cache->current->users = 1;
	}
	struct context_cache_generation *generation = cache->current;
	if (generation != NULL)
		generation->users++;
	pthread_mutex_unlock(&cache->lock);
	context_cache_leave(retired);
	return generation;
}

void context_cache_leave(struct context_cache_generation *generation)
{
	if (generation == NULL || --generation->users > 0)
		return;
	for (size_t i = 0; i < COUNT_OF(generation->buckets); i++) {
		for (struct cached_context *entry = generation->buckets[i]; entry != NULL;) {
			struct arena arena = entry->arena;

			entry = entry->next;
			arena_free(&arena);
		}
	}
	free(generation);
}

static struct cached_context *_Atomic *bucket_of(struct context_cache_generation *generation,
						 struct context_cache_key key)
{
	const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
	uint64_t hash =
		((uintptr_t)key.parent * golden_ratio + (uintptr_t)key.applied) * golden_ratio;

	return &generation->buckets[hash >> (64 - BUCKET_BITS)];
}

const struct active_context *context_cache_find(struct context_cache_generation *generation,
						struct context_cache_key key)
{
	for (struct cached_context *entry = *bucket_of(generation, key); entry != NULL;
	     entry = entry->next)
		if (entry->key.parent == key.parent && entry->key.applied == key.applied &&
		    entry->key.flags == key.flags)
			return entry->result;
	return NULL;
}

bool context_cache_is_full(const struct context_cache_generation *generation)
{
	return generation->size >= CONTEXT_CACHE_SIZE;
}

/* Two threads may keep the same key at once. Either result is right, and both stay valid. */
bool context_cache_keep(struct context_cache_generation *generation, struct context_cache_key key,
			const struct active_context *result, struct arena *arena, size_t size)
{
	struct cached_context *_Atomic *bucket = bucket_of(generation, key);
	struct cached_context *entry = arena_alloc(arena, sizeof(*entry));

	if (entry == NULL)
		return false;
	*entry = (struct cached_context){
		.next = *bucket, .key = key, .result = result, .arena = *arena
	};
	*arena = (struct arena){ 0 };
	while (!atomic_compare_exchange_weak(bucket, &entry->next, entry))
		continue;
	generation->size += size + ENTRY_OVERHEAD;
	return true;
}
