#include "webauthn/signature.h"

#include <fido.h>
#include <sodium.h>

#include "webauthn/fido_keys.h"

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
	const void *imported = fido_keys_import(key);
	int status = FIDO_ERR_INTERNAL;

	if (imported != NULL && assertion != NULL &&
	    fill_assertion(assertion, ceremony, rp_id, client_hash))
		status = fido_assert_verify(assertion, 0, key->algorithm->number, imported);
	if (status == FIDO_OK)
		return true;
	if (evp_was_starved())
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
	if (fido_keys_suit(key) && !(ceremony->data.flags & (HAS_EXTENSIONS | HAS_CREDENTIAL)))
		return verify_with_libfido2(ceremony, rp_id, key, client_hash, why);
	return verify_with_openssl(ceremony, key, client_hash, why);
}
