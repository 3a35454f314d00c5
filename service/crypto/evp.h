/* Between our keys and signatures and OpenSSL's. No function leaves an OpenSSL error queued. */
#pragma once

#include <openssl/evp.h>

#include "crypto/key.h"

void evp_release(EVP_PKEY **key);
#define SCOPED_EVP SCOPED(evp_release) EVP_PKEY *

/* NULL on failure, as for a point that is not on its curve. */
MUST_USE EVP_PKEY *evp_from_key(const struct public_key *key, struct fault *why);
/* Appends the public half, unchecked: key_from_evp() is this and key_import(). */
MUST_USE bool evp_export(const EVP_PKEY *key, enum key_type *type, struct buffer *bytes,
			 struct fault *why);
/* The digest for EVP_DigestSignInit_ex() and its like: NULL for Ed25519. */
const char *evp_digest_name(enum key_type type);
/* The signature is in OpenSSL's form: DER for ECDSA. */
MUST_USE bool evp_verify(EVP_PKEY *key, const char *digest, struct slice message,
			 struct slice signature, struct fault *why);

/* Appends a point in the form asked for. FAULT_MALFORMED unless it is on the type's curve. */
MUST_USE bool evp_convert_point(struct buffer *out, enum key_type type, struct slice point,
				bool compressed, struct fault *why);

/* An RSA key's DER RSAPublicKey from its big-endian numbers, and back. Both append. */
MUST_USE bool rsa_join(struct buffer *der, struct slice modulus, struct slice exponent,
		       struct fault *why);
MUST_USE bool rsa_split(struct slice der, struct buffer *modulus, struct buffer *exponent,
			struct fault *why);

/* Before calling OpenSSL, so that evp_ran_out_of_memory() sees no earlier failure. */
void evp_watch_memory(void);
/*
 * After a call to OpenSSL, or to a library on top of it, has failed: whether memory ran out since
 * evp_watch_memory(). Clears OpenSSL's error queue, which would otherwise confuse this thread's
 * next TLS call.
 */
bool evp_ran_out_of_memory(void);
