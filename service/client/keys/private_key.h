/* A private key in memory. OpenSSL holds it, and wipes it when it is freed. */
#pragma once

#include "crypto/evp.h"

/* Zero is valid to free. */
struct private_key {
	EVP_PKEY *evp;
	struct public_key public;
	struct arena arena;
};

#define SCOPED_PRIVATE_KEY(name) SCOPED(private_key_free) struct private_key name = { 0 }

void private_key_free(struct private_key *key);

/* RSA gets 3072 bits. */
MUST_USE bool private_key_generate(struct private_key *key, enum key_type type, struct fault *why);
/* Owns `evp` even on failure. Refuses NULL, and a key whose halves do not belong together. */
MUST_USE bool private_key_adopt(struct private_key *key, EVP_PKEY *evp, struct fault *why);

/* Unencrypted PKCS #8 in DER. */
MUST_USE bool private_key_decode(struct private_key *key, struct slice der, struct fault *why);
MUST_USE bool private_key_encode(const struct private_key *key, struct buffer *der,
				 struct fault *why);

/* Appends a signature in the form that key_verify() takes. */
MUST_USE bool private_key_sign(const struct private_key *key, struct slice message,
			       struct buffer *signature, struct fault *why);
