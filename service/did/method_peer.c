/*
 * did:peer: the DID holds its own document, so nothing is fetched or cached. The digit after
 * "did:peer:" names the algorithm that makes the document from the rest.
 *
 * Algorithm 0 is a did:key under another name. Algorithm 2 lists keys and services between dots,
 * each after a letter that gives its purpose. Algorithm 4 is the hash of a document and, in the
 * long form, the document itself. The other algorithms hold only a hash, so they cannot be
 * resolved.
 */
#include "base/codec.h"
#include "did/method.h"
#include "did/multihash.h"

enum {
	/* Parts of a did:peer:2, and entries in a list of a did:peer:4: both are read on a loop. */
	MAX_ITEMS = 32
};

/* Appends to the array in a member, making it if need be. Takes over the value, even NULL. */
static bool append_to_list(json_t *object, const char *member, json_t *value, struct fault *why)
{
	if (json_object_get(object, member) == NULL)
		json_object_set_new(object, member, json_array());
	if (json_array_append_new(json_object_get(object, member), value) != 0)
		return out_of_memory(why);
	return true;
}

/* did:peer:2 */

struct abbreviation {
	const char *short_form;
	const char *long_form;
};

static const struct abbreviation purposes[] = {
	{ "V", "authentication" },	 { "A", "assertionMethod" },	  { "E", "keyAgreement" },
	{ "I", "capabilityInvocation" }, { "D", "capabilityDelegation" }, { 0 },
};

static const struct abbreviation members[] = {
	{ "t", "type" }, { "s", "serviceEndpoint" }, { "r", "routingKeys" }, { "a", "accept" },
	{ 0 },
};

struct peer2_state {
	json_t *document;
	unsigned keys;
	unsigned unnamed_services;
};

static const char *look_up(const struct abbreviation *table, struct slice short_form)
{
	while (table->short_form != NULL && !slice_is(short_form, table->short_form))
		table++;
	return table->long_form;
}

static bool add_key(struct peer2_state *e, struct slice part, struct fault *why)
{
	struct slice code;
	const char *purpose = slice_take(&part, 1, &code) ? look_up(purposes, code) : NULL;
	struct slice digits = part;
	SCOPED_BUFFER(bytes);

	if (purpose == NULL)
		return refuse(why, FAULT_MALFORMED, "each part starts with V, A, E, I, D or S");
	if (!slice_skip(&digits, "z") || digits.len == 0)
		return refuse(why, FAULT_MALFORMED, "a key is \"z\" and base58");
	if (!base58_decode(&bytes, digits, why))
		return false;

	SCOPED_JSON id = json_sprintf("#key-%u", ++e->keys);
	json_t *method = json_pack("{sO ss sO so}", "id", id, "type", "Multikey", "controller",
				   json_object_get(e->document, "id"), "publicKeyMultibase",
				   json_from_slice(part));
	return append_to_list(e->document, "verificationMethod", method, why) &&
	       append_to_list(e->document, purpose, json_incref(id), why);
}

static json_t *expand_abbreviations(json_t *value);

static json_t *expand_object(json_t *object)
{
	SCOPED_JSON copy = json_object();
	const char *key;
	json_t *value;

	json_object_foreach (object, key, value) {
		const char *long_form = look_up(members, slice_of(key));
		const char *name = long_form != NULL ? long_form : key;
		bool is_dm = slice_is(slice_of(name), "type") && slice_is(json_slice(value), "dm");

		if (json_object_set_new(copy, name,
					is_dm ? json_string("DIDCommMessaging")
					      : expand_abbreviations(value)) != 0)
			return NULL;
	}
	return json_incref(copy);
}

/* A copy without abbreviations. NULL when memory runs out. */
static json_t *expand_abbreviations(json_t *value)
{
	if (json_is_object(value))
		return expand_object(value);
	if (!json_is_array(value))
		return json_incref(value);

	SCOPED_JSON copy = json_array();
	for (size_t i = 0; i < json_array_size(value); i++)
		if (json_array_append_new(copy, expand_abbreviations(json_array_get(value, i))) !=
		    0)
			return NULL;
	return json_incref(copy);
}

static bool add_service(struct peer2_state *e, json_t *short_form, struct fault *why)
{
	if (!json_is_object(short_form))
		return refuse(why, FAULT_MALFORMED, "a service is a JSON object");

	SCOPED_JSON service = expand_abbreviations(short_form);
	if (json_object_get(service, "id") == NULL) {
		unsigned n = e->unnamed_services++;
		json_t *id = n == 0 ? json_string("#service") : json_sprintf("#service-%u", n);

		if (json_object_set_new(service, "id", id) != 0)
			return out_of_memory(why);
	}
	return append_to_list(e->document, "service", json_incref(service), why);
}

/* Early writers put several services into one part, as a list. */
static bool add_services(struct peer2_state *e, struct slice part, struct fault *why)
{
	SCOPED_JSON services = json_decode(part, why);

	for (size_t i = 0; i < json_count(services); i++)
		if (!add_service(e, json_item(services, i), why))
			return false;
	return services != NULL;
}

static bool add_names(json_t *document, const struct did *did, struct slice rest, struct fault *why)
{
	SCOPED_BUFFER(alias);

	buffer_add_text(&alias, "did:peer:3z");
	multihash_add(&alias, rest);

	json_t *names = json_pack("{s[ss] so s[s]}", "@context", "https://www.w3.org/ns/did/v1",
				  "https://w3id.org/security/multikey/v1", "id",
				  json_from_slice(did->text), "alsoKnownAs", buffer_text(&alias));
	if (json_object_update_new(document, names) != 0 || alias.failed)
		return out_of_memory(why);
	return true;
}

/* `rest` is what follows the digit. Fills an empty object. */
static bool expand_peer2(json_t *document, const struct did *did, struct slice rest,
			 struct fault *why)
{
	struct peer2_state e = { .document = document };
	struct slice part;

	if (!add_names(document, did, rest, why))
		return false;
	if (slice_ends(rest, ".") || !slice_skip(&rest, "."))
		return refuse(why, FAULT_MALFORMED, "each part follows a dot");
	for (unsigned n = 1; slice_take_next(&rest, '.', &part); n++) {
		if (n > MAX_ITEMS)
			return refuse(why, FAULT_TOO_LARGE, "over %d parts", MAX_ITEMS);

		bool is_service = slice_skip(&part, "S");
		bool added = is_service ? add_services(&e, part, why) : add_key(&e, part, why);

		if (!added)
			return refuse_within(why, "part %u", n);
	}
	return true;
}

/* did:peer:4 */

#define JSON_MULTICODEC "\x80\x04"

static const char *const method_lists[] = {
	"verificationMethod", "authentication",	      "assertionMethod",
	"keyAgreement",	      "capabilityInvocation", "capabilityDelegation",
};

static bool check_hash(struct slice hash, struct slice encoded, struct fault *why)
{
	SCOPED_BUFFER(actual);

	if (!slice_skip(&hash, "z") || !multihash_is_plausible(hash))
		return refuse(why, FAULT_MALFORMED, "it does not start with a hash");
	if (encoded.len == 0)
		return refuse(why, FAULT_NOT_FOUND,
			      "the short form holds no keys; use the long form");
	multihash_add(&actual, encoded);
	if (!buffer_check(&actual, why))
		return false;
	if (!slice_equal(buffer_slice(&actual), hash))
		return refuse(why, FAULT_MALFORMED, "the hash is not that of the document");
	return true;
}

static bool decode_document(json_t *document, struct slice encoded, struct fault *why)
{
	SCOPED_BUFFER(bytes);

	if (!slice_skip(&encoded, "z"))
		return refuse(why, FAULT_MALFORMED, "the document is not \"z\" and base58");
	if (!base58_decode(&bytes, encoded, why))
		return false;

	struct slice text = buffer_slice(&bytes);
	if (!slice_skip(&text, JSON_MULTICODEC))
		return refuse(why, FAULT_MALFORMED, "the document is not marked as JSON");

	json_t *decoded = json_parse_object(text, why);
	if (decoded == NULL)
		return false;
	if (json_object_update_new(document, decoded) != 0)
		return out_of_memory(why);
	return true;
}

static bool set_controllers(json_t *document, const char *name, struct fault *why)
{
	json_t *list = json_object_get(document, name);

	if (json_count(list) > MAX_ITEMS)
		return refuse(why, FAULT_TOO_LARGE, "%s has over %d entries", name, MAX_ITEMS);
	for (size_t i = 0; i < json_count(list); i++) {
		json_t *method = json_item(list, i);

		if (json_is_object(method) && json_object_get(method, "controller") == NULL &&
		    json_object_set(method, "controller", json_object_get(document, "id")) != 0)
			return out_of_memory(why);
	}
	return true;
}

/* `rest` is what follows the digit. Fills an empty object. */
static bool expand_peer4(json_t *document, const struct did *did, struct slice rest,
			 struct fault *why)
{
	struct slice hash;

	slice_take_next(&rest, ':', &hash);
	if (!check_hash(hash, rest, why) || !decode_document(document, rest, why))
		return false;

	const json_t *aliases = json_object_get(document, "alsoKnownAs");
	if (aliases != NULL && !json_is_array(aliases))
		return refuse(why, FAULT_MALFORMED, "alsoKnownAs is not a list");
	if (json_object_get(document, "id") != NULL)
		return refuse(why, FAULT_MALFORMED, "the document may not have an id of its own");
	if (json_object_set_new(document, "id", json_from_slice(did->text)) != 0)
		return out_of_memory(why);
	for (size_t i = 0; i < COUNT_OF(method_lists); i++)
		if (!set_controllers(document, method_lists[i], why))
			return false;
	return append_to_list(document, "alsoKnownAs",
			      json_sprintf("did:peer:4%.*s", SLICE_ARG(hash)), why);
}

static bool expand(json_t *out, const struct did *did, struct fault *why)
{
	struct slice rest = did->specific;

	if (out == NULL)
		return out_of_memory(why);
	if (slice_skip(&rest, "2"))
		return expand_peer2(out, did, rest, why);
	if (slice_skip(&rest, "4"))
		return expand_peer4(out, did, rest, why);
	return refuse(why, FAULT_UNSUPPORTED, "only the algorithms 0, 2 and 4 hold their keys");
}

static json_t *document(const struct did_context *context, const struct did *did, struct fault *why)
{
	struct did as_key = *did;

	if (slice_skip(&as_key.specific, "0"))
		return did_method_key.document(context, &as_key, why);

	SCOPED_JSON out = json_object();
	if (expand(out, did, why))
		return json_incref(out);
	if (why->code == FAULT_MALFORMED)
		why->code = FAULT_INVALID_DID;
	fault_prefix(why, "did:peer");
	return NULL;
}

const struct did_method did_method_peer = { .name = "peer", .document = document };
