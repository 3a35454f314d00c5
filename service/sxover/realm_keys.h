/* The keys under which a home realm issues keymaps, and their file. */
#pragma once

#include "sxover/cipher.h"
#include "sxover/header.h"

enum {
	MAX_REALM_KEYS = 64,
	MAX_DERIVED_KEYS = 16
};

struct sxover_options {
	const char *key_file;
	const char *derived_keys; /* space-separated peppers */
	unsigned derived_key_bytes;
};

struct realm_key {
	uint32_t keyno;
	char made[sizeof("2030-01-31")];
	struct cipher_key key;
};

struct realm_keys {
	char domain[SXOVER_MAX_DOMAIN + 1];
	size_t count;
	struct realm_key list[MAX_REALM_KEYS]; /* by rising number; the last issues keymaps */
};

/* Both give NULL on failure. A new set has no key yet. */
MUST_USE struct realm_keys *realm_keys_new(struct slice domain, struct fault *why);
MUST_USE struct realm_keys *realm_keys_load(const char *path, struct fault *why);
/* Wipes and frees the keys, and sets *keys to NULL. It may be NULL already. */
void realm_keys_free(struct realm_keys **keys);
#define SCOPED_REALM_KEYS SCOPED(realm_keys_free) struct realm_keys *

/* Appends the text of the file. */
void realm_keys_write(struct buffer *out, const struct realm_keys *keys);

/* NULL with FAULT_NO_KEY if there is none. */
const struct realm_key *realm_keys_find(const struct realm_keys *keys, uint32_t keyno,
					struct fault *why);
MUST_USE bool realm_keys_add(struct realm_keys *keys, int32_t encalg, struct fault *why);
/* The newest key cannot be retired, so that no number is used twice. */
MUST_USE bool realm_keys_retire(struct realm_keys *keys, uint32_t keyno, struct fault *why);
