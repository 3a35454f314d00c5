/*
 * An assertion is signed over the authenticator data and the hash of the client data. libfido2
 * verifies the usual cases: ES256, ES384, Ed25519 and 2048-bit RSA, without extensions. OpenSSL
 * verifies the rest.
 */
#include "webauthn/signature.h"

#include <fido.h>
#include <fido/eddsa.h>
#include <fido/es256.h>
#include <fido/es384.h>
#include <fido/rs256.h>
#include <sodium.h>
#include <stdlib.h>

#include "base/thread_cache.h"

enum {
	MODULUS_BYTES = 256,
	EXPONENT_BYTES = 3,
	CACHE_BYTES = 256 * 1024
};

/* One of the four is set. */
struct imported_key {
	const void *imported;
	es256_pk_t *es256;
	es384_pk_t *es384;
	eddsa_pk_t *eddsa;
	rs256_pk_t *rs256;
};

/* libfido2 would truncate a longer RSA key. */
static bool libfido2_supports(const struct cose_key *key)
{
	int algorithm = key->algorithm->number;

	if (algorithm == COSE_RS256)
		return key->first.len == MODULUS_BYTES && key->second.len == EXPONENT_BYTES;
	return algorithm == COSE_ES256 || algorithm == COSE_ES384 || algorithm == COSE_EDDSA;
}

static void free_imported_key(void *any)
{
	struct imported_key *key = any;

	es256_pk_free(&key->es256);
	es384_pk_free(&key->es384);
	eddsa_pk_free(&key->eddsa);
	rs256_pk_free(&key->rs256);
	free(key);
}

static bool import_key(struct imported_key *key, int algorithm, struct slice raw)
{
	switch (algorithm) {
	case COSE_ES256:
		key->imported = key->es256 = es256_pk_new();
		return key->es256 != NULL &&
		       es256_pk_from_ptr(key->es256, raw.ptr, raw.len) == FIDO_OK;
	case COSE_ES384:
		key->imported = key->es384 = es384_pk_new();
		return key->es384 != NULL &&
		       es384_pk_from_ptr(key->es384, raw.ptr, raw.len) == FIDO_OK;
	case COSE_EDDSA:
		key->imported = key->eddsa = eddsa_pk_new();
		return key->eddsa != NULL &&
		       eddsa_pk_from_ptr(key->eddsa, raw.ptr, raw.len) == FIDO_OK;
	default:
		key->imported = key->rs256 = rs256_pk_new();
		return key->rs256 != NULL &&
		       rs256_pk_from_ptr(key->rs256, raw.ptr, raw.len) == FIDO_OK;
	}
}

/*
 * The key as fido_assert_verify() wants it, valid until this thread's next call; NULL on failure.
 * An import costs a sixth of a verification, so each thread caches its latest keys.
 */
static const void *import_cached(const struct cose_key *key)
{
	static struct thread_cache recent = { .most_bytes = CACHE_BYTES,
					      .drop = free_imported_key };
	SCOPED_BUFFER(raw); /* its length tells the algorithm */

	buffer_add(&raw, key->first);
	buffer_add(&raw, key->second);
	if (raw.failed)
		return NULL;

	struct imported_key *cached = thread_cache_find(&recent, buffer_slice(&raw));
	if (cached != NULL)
		return cached->imported;
	cached = calloc(1, sizeof(*cached));
	if (cached == NULL)
		return NULL;
	if (import_key(cached, key->algorithm->number, buffer_slice(&raw)) &&
	    thread_cache_keep(&recent, buffer_slice(&raw), cached))
		return cached->imported;
	free_imported_key(cached);
	return NULL;
}

static bool fill_assertion(fido_assert_t *assertion, const struct signed_ceremony *ceremony,
			   const char *rp_id, struct slice client_hash)
{
	struct slice data = ceremony->data.bytes;
	struct slice signature = ceremony->signature;

	return fido_assert_set_count(assertion, 1) == FIDO_OK &&
	       fido_assert_set_rp(assertion, rp_id) == FIDO_OK &&
	       fido_assert_set_up(assertion, FIDO_OPT_TRUE) == FIDO_OK &&
	       fido_assert_set_clientdata_hash(assertion, client_hash.ptr, client_hash.len) ==
		       FIDO_OK &&
	       fido_assert_set_authdata_raw(assertion, 0, data.ptr, data.len) == FIDO_OK &&
	       fido_assert_set_sig(assertion, 0, signature.ptr, signature.len) == FIDO_OK;
}

static bool verify_with_libfido2(const struct signed_ceremony *ceremony, const char *rp_id,
				 const struct cose_key *key, struct slice client_hash,
				 struct fault *why)
{
	evp_watch_memory();
	SCOPED(fido_assert_free) fido_assert_t *assertion = fido_assert_new();
	const void *imported = import_cached(key);
	int status = FIDO_ERR_INTERNAL;

	if (imported != NULL && assertion != NULL &&
	    fill_assertion(assertion, ceremony, rp_id, client_hash))
		status = fido_assert_verify(assertion, 0, key->algorithm->number, imported);
	if (status == FIDO_OK)
		return true;
	if (evp_ran_out_of_memory())
		return out_of_memory(why);
	if (status == FIDO_ERR_INVALID_SIG)
		return refuse(why, FAULT_BAD_SIGNATURE, "the signature was not made by the key");
	return refuse(why, FAULT_INTERNAL, "libfido2 cannot verify: %s", fido_strerr(status));
}

static bool verify_with_openssl(const struct signed_ceremony *ceremony, const struct cose_key *key,
				struct slice client_hash, struct fault *why)
{
	enum key_type type = key->algorithm->type;
	SCOPED_EVP imported = cose_key_import(key, why);
	SCOPED_BUFFER(message);

	buffer_add(&message, ceremony->data.bytes);
	buffer_add(&message, client_hash);
	return imported != NULL && buffer_check(&message, why) &&
	       evp_verify(imported, type == 0 ? NULL : evp_digest_name(type),
			  buffer_slice(&message), ceremony->signature, why);
}

bool signature_verify(const struct signed_ceremony *ceremony, const char *rp_id,
		      const struct cose_key *key, struct fault *why)
{
	uint8_t digest[crypto_hash_sha256_BYTES];
	struct slice client_hash = slice_from(digest, sizeof(digest));

	crypto_hash_sha256(digest, ceremony->client_data.ptr, ceremony->client_data.len);
	/*
	 * libfido2 refuses extensions that it was not told to expect. Keeping them from it also
	 * means that libcbor never parses a client's bytes.
	 */
	if (libfido2_supports(key) && !(ceremony->data.flags & (HAS_EXTENSIONS | HAS_CREDENTIAL)))
		return verify_with_libfido2(ceremony, rp_id, key, client_hash, why);
	return verify_with_openssl(ceremony, key, client_hash, why);
}
