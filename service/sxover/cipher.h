/* Keys and encryption as RFC 3961 has them, on MIT's libk5crypto. Safe from any thread. */
#pragma once

#include "base/buffer.h"

enum {
	CIPHER_DEFAULT_ENCALG = 20, /* aes256-cts-hmac-sha384-192 */
	CIPHER_MAX_KEY = 32,
	CIPHER_MAX_DERIVED = 1024,
};

enum cipher_usage {
	CIPHER_USAGE_MESSAGE = 1863,
	CIPHER_USAGE_KEYMAP = 1864,
	CIPHER_USAGE_STORED = 1865, /* ours, and never on the wire */
};

struct cipher_key {
	int32_t encalg;
	size_t size;
	uint8_t bytes[CIPHER_MAX_KEY];
};

void cipher_key_wipe(struct cipher_key *key);
#define SCOPED_CIPHER_KEY(name) SCOPED(cipher_key_wipe) struct cipher_key name = { 0 }

/* Appends a random seed. Any encalg but 18, 19 and 20 is FAULT_UNSUPPORTED, here and below. */
MUST_USE bool cipher_new_seed(int32_t encalg, struct buffer *out, struct fault *why);
/* random-to-key. */
MUST_USE bool cipher_key_from_seed(int32_t encalg, struct slice seed, struct cipher_key *out,
				   struct fault *why);
/* Appends `size` bytes of PRF+ (RFC 6113, 5.1). */
MUST_USE bool cipher_expand(const struct cipher_key *key, struct slice pepper, size_t size,
			    struct buffer *out, struct fault *why);
/* PRF+, then random-to-key. `out` may be `key`. */
MUST_USE bool cipher_derive(const struct cipher_key *key, struct slice pepper,
			    struct cipher_key *out, struct fault *why);

/* Both append. Whatever was not encrypted with this key and usage is FAULT_BAD_SIGNATURE. */
MUST_USE bool cipher_encrypt(const struct cipher_key *key, enum cipher_usage usage,
			     struct slice plain, struct buffer *out, struct fault *why);
MUST_USE bool cipher_decrypt(const struct cipher_key *key, enum cipher_usage usage,
			     struct slice encrypted, struct buffer *out, struct fault *why);
