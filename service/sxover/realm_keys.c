#include "sxover/realm_keys.h"

#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#include "base/codec.h"
#include "net/address.h"
#include "sxover/secret_file.h"

/* The daemon's group may read it. */
static const struct secret_file_kind kind = {
	.section = "realm-keys",
	.noun = "realm key file",
	.forbidden = S_IWGRP | S_IRWXO,
	.remedy = "chmod g-w,o= on it",
};

static bool set_domain(struct realm_keys *keys, struct slice domain, struct fault *why)
{
	bool is_number = slice_starts(domain, "+") || slice_all(domain, byte_is_digit);
	bool is_valid = is_number ? sxover_is_domain(domain) : host_is_dns_name(domain);

	if (!is_valid || !slice_to_text(domain, keys->domain, sizeof(keys->domain)))
		return refuse(
			why, FAULT_BAD_SETTING,
			"the domain must be a name such as example.org (in ASCII, without a last "
			"dot) or an international number");
	return true;
}

static struct realm_keys *allocate(struct fault *why)
{
	struct realm_keys *keys = calloc(1, sizeof(*keys));

	if (keys == NULL)
		out_of_memory(why);
	return keys;
}

struct realm_keys *realm_keys_new(struct slice domain, struct fault *why)
{
	struct realm_keys *keys = allocate(why);

	if (keys != NULL && !set_domain(keys, domain, why))
		realm_keys_free(&keys);
	return keys;
}

void realm_keys_free(struct realm_keys **keys)
{
	if (*keys != NULL)
		sodium_memzero(*keys, sizeof(**keys));
	free(*keys);
	*keys = NULL;
}

static uint32_t last_number(const struct realm_keys *keys)
{
	return keys->count > 0 ? keys->list[keys->count - 1].keyno : 0;
}

static bool append(struct realm_keys *keys, uint32_t keyno, int32_t encalg, struct slice made,
		   struct slice seed, struct fault *why)
{
	if (keys->count == MAX_REALM_KEYS)
		return refuse(why, FAULT_TOO_LARGE, "at most %d keys; retire one", MAX_REALM_KEYS);
	if (keyno <= last_number(keys))
		return refuse(why, FAULT_BAD_FILE, "the keys' numbers must rise, from 1");

	struct realm_key *key = &keys->list[keys->count++];
	key->keyno = keyno;
	if (!slice_to_text(made, key->made, sizeof(key->made)))
		return refuse(why, FAULT_BAD_FILE, "expected a date such as 2030-01-31");
	return cipher_key_from_seed(encalg, seed, &key->key, why);
}

static bool take_number(struct slice *in, uint64_t max, uint64_t *out)
{
	struct slice word;

	return slice_take_word(in, &word) && slice_to_number(word, max, out);
}

static bool read_key(struct realm_keys *keys, struct slice in, struct fault *why)
{
	uint64_t keyno;
	uint64_t encalg;
	struct slice made;
	SCOPED_BUFFER(seed);

	if (!take_number(&in, UINT32_MAX, &keyno) || !take_number(&in, INT32_MAX, &encalg) ||
	    !slice_take_word(&in, &made))
		return refuse(why, FAULT_BAD_FILE, "expected key = NUMBER ENCALG DATE HEX");
	return hex_decode(&seed, slice_trim(in), why) &&
	       append(keys, (uint32_t)keyno, (int32_t)encalg, made, buffer_slice(&seed), why);
}

static bool visit(void *caller, const struct ini_entry *entry, struct fault *why)
{
	struct realm_keys *keys = caller;

	if (keys->domain[0] == '\0' && slice_is(entry->key, "domain"))
		return set_domain(keys, entry->value, why);
	if (keys->domain[0] != '\0' && slice_is(entry->key, "key"))
		return read_key(keys, entry->value, why);
	return refuse(why, FAULT_BAD_FILE, "expected one domain, and then keys");
}

struct realm_keys *realm_keys_load(const char *path, struct fault *why)
{
	struct realm_keys *keys = allocate(why);

	if (keys != NULL && secret_file_read(&kind, path, visit, keys, why)) {
		if (keys->count > 0)
			return keys;
		fault_set(why, FAULT_BAD_FILE, "%s: there is no key in it", path);
	}
	realm_keys_free(&keys);
	return NULL;
}

/* For each encalg that we allow, a key is its own seed. */
void realm_keys_write(struct buffer *out, const struct realm_keys *keys)
{
	secret_file_begin(&kind, out);
	buffer_printf(out, "domain = %s\n", keys->domain);
	for (const struct realm_key *k = keys->list; k < keys->list + keys->count; k++) {
		buffer_printf(out, "key = %" PRIu32 " %" PRId32 " %s ", k->keyno, k->key.encalg,
			      k->made);
		hex_encode(out, slice_from(k->key.bytes, k->key.size));
		buffer_add_u8(out, '\n');
	}
}

const struct realm_key *realm_keys_find(const struct realm_keys *keys, uint32_t keyno,
					struct fault *why)
{
	for (size_t i = 0; i < keys->count; i++)
		if (keys->list[i].keyno == keyno)
			return &keys->list[i];
	fault_set(why, FAULT_NO_KEY, "%s has no realm key %" PRIu32, keys->domain, keyno);
	return NULL;
}

bool realm_keys_add(struct realm_keys *keys, int32_t encalg, struct fault *why)
{
	char today[sizeof(keys->list[0].made)];
	time_t now = time(NULL);
	struct tm parts;
	SCOPED_BUFFER(seed);

	if (gmtime_r(&now, &parts) == NULL || strftime(today, sizeof(today), "%F", &parts) == 0)
		return refuse(why, FAULT_INTERNAL, "the clock gives no date");
	return cipher_new_seed(encalg, &seed, why) &&
	       append(keys, last_number(keys) + 1, encalg, slice_of(today), buffer_slice(&seed),
		      why);
}

bool realm_keys_retire(struct realm_keys *keys, uint32_t keyno, struct fault *why)
{
	const struct realm_key *key = realm_keys_find(keys, keyno, why);

	if (key == NULL)
		return false;
	if (keyno == last_number(keys))
		return refuse(why, FAULT_CONFLICT, "key %" PRIu32 " is the newest; rotate first",
			      keyno);

	size_t index = (size_t)(key - keys->list);
	memmove(&keys->list[index], key + 1, (--keys->count - index) * sizeof(*key));
	return true;
}
