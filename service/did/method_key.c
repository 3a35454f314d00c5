/* did:key: the DID is a Multikey. */
#include "base/codec.h"
#include "crypto/multikey.h"
#include "did/method.h"
#include "did/single_key.h"

enum {
	X25519_MULTIKEY_LENGTH = 48
};

static bool is_x25519(struct slice text)
{
	SCOPED_BUFFER(bytes);
	struct fault ignored;

	return text.len == X25519_MULTIKEY_LENGTH && slice_skip(&text, "z") &&
	       base58_decode(&bytes, text, &ignored) &&
	       slice_starts(buffer_slice(&bytes), "\xec\x01");
}

static bool keys(struct arena *a, const struct did *did, struct did_document *out,
		 struct fault *why)
{
	struct did_key *key = arena_alloc(a, sizeof(*key));
	SCOPED_BUFFER(suffix);

	*out = (struct did_document){ .id = did->text, .keys = key };
	if (key == NULL)
		return out_of_memory(why);
	if (!multikey_decode(a, did->specific, &key->key, why)) {
		if (why->code == FAULT_MALFORMED)
			why->code = FAULT_INVALID_DID;
		/* An X25519 key makes a valid DID, though one that can sign nothing. */
		return is_x25519(did->specific);
	}
	out->key_count = 1;
	key->purposes = DID_AUTHENTICATION | DID_ASSERTION;
	buffer_add_text(&suffix, "#");
	buffer_add(&suffix, did->specific);
	return buffer_check(&suffix, why) &&
	       did_key_name(a, key, did->text, buffer_slice(&suffix), why);
}

static json_t *document(const struct did_context *context, const struct did *did, struct fault *why)
{
	SCOPED_JSON multikey = json_from_slice(did->specific);
	struct did_document doc;
	SCOPED_ARENA(a);

	(void)context;
	if (!keys(&a, did, &doc, why))
		return NULL;

	struct did_single_key key = {
		.fragment = did->specific,
		.context = "https://w3id.org/security/multikey/v1",
		.type = "Multikey",
		.member = "publicKeyMultibase",
		.value = multikey,
		.signs = doc.key_count > 0,
		.agrees = doc.key_count == 0,
	};
	return did_single_document(did, &key, why);
}

const struct did_method did_method_key = { .name = "key", .document = document, .keys = keys };
