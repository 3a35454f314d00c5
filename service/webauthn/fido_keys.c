#include "webauthn/fido_keys.h"

#include <fido.h>
#include <fido/eddsa.h>
#include <fido/es256.h>
#include <fido/es384.h>
#include <fido/rs256.h>
#include <stdlib.h>

#include "base/thread_cache.h"

enum {
	MODULUS_BYTES = 256,
	EXPONENT_BYTES = 3,
	KEPT_BYTES = 256 * 1024
};

/* One of the four is set. */
struct kept_key {
	const void *imported;
	es256_pk_t *es256;
	es384_pk_t *es384;
	eddsa_pk_t *eddsa;
	rs256_pk_t *rs256;
};

bool fido_keys_suit(const struct cose_key *key)
{
	int algorithm = key->algorithm->number;

	if (algorithm == COSE_RS256)
		return key->first.len == MODULUS_BYTES && key->second.len == EXPONENT_BYTES;
	return algorithm == COSE_ES256 || algorithm == COSE_ES384 || algorithm == COSE_EDDSA;
}

static void drop(void *any)
{
	struct kept_key *key = any;

	es256_pk_free(&key->es256);
	es384_pk_free(&key->es384);
	eddsa_pk_free(&key->eddsa);
	rs256_pk_free(&key->rs256);
	free(key);
}

static bool import(struct kept_key *key, int algorithm, struct slice raw)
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

const void *fido_keys_import(const struct cose_key *key)
{
	static struct thread_cache recent = { KEPT_BYTES, drop };
	SCOPED_BUFFER(raw); /* its length tells the algorithm */

	buffer_add(&raw, key->first);
	buffer_add(&raw, key->second);
	if (raw.failed)
		return NULL;

	struct kept_key *kept = thread_cache_find(&recent, buffer_slice(&raw));
	if (kept != NULL)
		return kept->imported;
	kept = calloc(1, sizeof(*kept));
	if (kept == NULL)
		return NULL;
	if (import(kept, key->algorithm->number, buffer_slice(&raw)) &&
	    thread_cache_keep(&recent, buffer_slice(&raw), kept))
		return kept->imported;
	drop(kept);
	return NULL;
}
