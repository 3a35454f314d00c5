#include "client/keys/key_dids.h"

#include "crypto/multikey.h"
#include "did/syntax.h"

void key_did_write_key(struct buffer *out, const struct public_key *key)
{
	buffer_add_text(out, "did:key:");
	multikey_encode(out, key);
}

void key_did_write_jwk(struct buffer *out, const struct public_key *key)
{
	SCOPED_JSON jwk = jwk_encode(key);

	buffer_add_text(out, "did:jwk:");
	json_encode(out, jwk);
}

static bool read_did_jwk(struct arena *a, struct slice encoded, struct public_key *out,
			 struct fault *why)
{
	SCOPED_JSON jwk = json_decode_object(encoded, why);

	return jwk != NULL && !jwk_is_private(jwk) && jwk_decode(a, jwk, out, why);
}

bool key_did_key_of(struct arena *a, struct slice did, struct public_key *out)
{
	struct fault ignored;

	if (slice_skip(&did, "did:key:"))
		return multikey_decode(a, did, out, &ignored);
	return slice_skip(&did, "did:jwk:") && read_did_jwk(a, did, out, &ignored);
}

bool key_did_encodes(struct slice did, const struct public_key *key)
{
	struct public_key encoded_key;
	SCOPED_ARENA(a);

	return key_did_key_of(&a, did, &encoded_key) && key_equal(&encoded_key, key);
}

bool key_did_check(struct slice did, const struct public_key *key, struct fault *why)
{
	struct did parsed;

	if (!did_parse(did, &parsed, why))
		return refuse(why, FAULT_BAD_SETTING, "the DID to log in as: %s", why->detail);
	if (slice_lists(SLICE("key jwk"), parsed.method) && !key_did_encodes(did, key))
		return refuse(why, FAULT_BAD_SETTING,
			      "the DID to log in as belongs to another key: %.*s", SLICE_ARG(did));
	return true;
}

/* The fragment is derived from the key, so that the documents of several keys can be merged. */
void key_did_key_id(struct buffer *out, const char *did, const struct public_key *key)
{
	struct slice fragment = slice_of(did);
	SCOPED_BUFFER(multikey);

	multikey_encode(&multikey, key);
	if (slice_starts(fragment, "did:jwk:"))
		fragment = SLICE("0");
	else if (!slice_skip(&fragment, "did:key:"))
		fragment = slice_head(buffer_slice(&multikey), 48);
	buffer_printf(out, "%s#%.*s", did, SLICE_ARG(fragment));
	out->failed = out->failed || multikey.failed;
}

json_t *key_did_document(const char *did, const struct public_key *key)
{
	SCOPED_BUFFER(multikey);
	SCOPED_BUFFER(id);

	multikey_encode(&multikey, key);
	key_did_key_id(&id, did, key);
	if (multikey.failed || id.failed)
		return NULL;
	return json_pack("{s[ss] ss s[{ss ss ss ss}] s[s] s[s]}", "@context",
			 "https://www.w3.org/ns/did/v1", "https://w3id.org/security/multikey/v1",
			 "id", did, "verificationMethod", "id", buffer_text(&id), "type",
			 "Multikey", "controller", did, "publicKeyMultibase",
			 buffer_text(&multikey), "authentication", buffer_text(&id),
			 "assertionMethod", buffer_text(&id));
}
