#include "did/document.h"

#include "base/clock.h"
#include "crypto/jwk.h"
#include "did/syntax.h"

enum {
	THUMBPRINT_LENGTH = 43,
	MAX_CHEAP_KEYS = 2,
};

bool did_key_serves(const struct did_key *key, enum did_purpose purpose)
{
	return (key->purposes & purpose) != 0 &&
	       (key->ends_ms == 0 || clock_wall_ms() < key->ends_ms);
}

/* After one key, `why` already holds that key's own reason. */
static void explain_failure(size_t tried, enum did_purpose purpose, struct fault *why)
{
	const char *name = did_purpose_name(purpose);

	if (tried == 0)
		fault_set(why, FAULT_NO_KEY, "the DID has no usable %s key", name);
	else if (tried > 1)
		fault_set(why, FAULT_BAD_SIGNATURE,
			  "the signature was made by none of the DID's %zu %s keys", tried, name);
}

const char *did_purpose_name(enum did_purpose purpose)
{
	return purpose == DID_AUTHENTICATION ? "authentication" : "assertionMethod";
}

const struct did_key *did_verify(const struct did_document *doc, enum did_purpose purpose,
				 struct slice message, struct slice signature, struct fault *why)
{
	size_t tried = 0;

	for (size_t i = 0; i < doc->key_count; i++) {
		if (!did_key_serves(&doc->keys[i], purpose))
			continue;
		if (key_verify(&doc->keys[i].key, message, signature, why))
			return &doc->keys[i];
		if (fault_is_temporary(why->code))
			return NULL;
		tried++;
	}
	explain_failure(tried, purpose, why);
	return NULL;
}

static bool has_thumbprint(const struct public_key *key, struct slice name)
{
	SCOPED_BUFFER(thumbprint);

	if (name.len != THUMBPRINT_LENGTH)
		return false;
	jwk_thumbprint(&thumbprint, key);
	return !thumbprint.failed && slice_equal(buffer_slice(&thumbprint), name);
}

/* Beside DID URLs, signers send the bare DID, a bare fragment, or the key's thumbprint. */
static bool is_named(const struct did_document *doc, const struct did_key *key, struct slice kid)
{
	struct slice own;
	struct slice wanted;

	if (kid.len == 0 || slice_equal(kid, doc->id))
		return true;
	if (!did_url_suffix(doc->id, key->id, &own))
		return false;
	if (!did_url_suffix(doc->id, kid, &wanted))
		wanted = kid;
	slice_skip(&own, "#");
	slice_skip(&wanted, "#");
	return slice_equal(own, wanted) || has_thumbprint(&key->key, wanted);
}

const struct did_key *did_verify_jws(const struct did_document *doc, enum did_purpose purpose,
				     const struct jws *jws, struct fault *why)
{
	struct slice kid = json_member(jws->header, "kid");
	size_t tried = 0;

	for (size_t i = 0; i < doc->key_count; i++) {
		if (!did_key_serves(&doc->keys[i], purpose) || !is_named(doc, &doc->keys[i], kid))
			continue;
		if (jws_verify(jws, &doc->keys[i].key, why))
			return &doc->keys[i];
		if (fault_is_temporary(why->code))
			return NULL;
		tried++;
	}
	if (tried == 0 && kid.len > 0)
		fault_set(why, FAULT_NO_KEY, "the DID has no usable %s key with kid \"%.*s\"",
			  did_purpose_name(purpose), SLICE_ARG(slice_head(kid, 200)));
	else
		explain_failure(tried, purpose, why);
	return NULL;
}

bool did_is_cheap_to_verify(const struct did_document *doc, enum did_purpose purpose)
{
	size_t count = 0;

	for (size_t i = 0; i < doc->key_count; i++) {
		enum key_type type = doc->keys[i].key.type;

		if (!did_key_serves(&doc->keys[i], purpose))
			continue;
		if (++count > MAX_CHEAP_KEYS || (type != KEY_ED25519 && type != KEY_P256))
			return false;
	}
	return true;
}

bool did_key_name(struct arena *a, struct did_key *key, struct slice did, struct slice suffix,
		  struct fault *why)
{
	SCOPED_BUFFER(id);

	buffer_add(&id, did);
	buffer_add(&id, suffix);
	return arena_keep(a, &id, &key->id, why);
}
