/* did:peer:2: keys and services between dots, each after a letter that gives its purpose. */
#include "base/codec.h"
#include "did/multihash.h"
#include "did/peer.h"

struct abbreviation {
	const char *brief;
	const char *full;
};

static const struct abbreviation purposes[] = {
	{ "V", "authentication" },	 { "A", "assertionMethod" },	  { "E", "keyAgreement" },
	{ "I", "capabilityInvocation" }, { "D", "capabilityDelegation" }, { 0 },
};

static const struct abbreviation members[] = {
	{ "t", "type" }, { "s", "serviceEndpoint" }, { "r", "routingKeys" }, { "a", "accept" },
	{ 0 },
};

struct expansion {
	json_t *document;
	unsigned keys;
	unsigned unnamed_services;
};

static const char *look_up(const struct abbreviation *table, struct slice brief)
{
	while (table->brief != NULL && !slice_is(brief, table->brief))
		table++;
	return table->full;
}

static bool add_key(struct expansion *e, struct slice part, struct fault *why)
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
	return did_peer_append(e->document, "verificationMethod", method, why) &&
	       did_peer_append(e->document, purpose, json_incref(id), why);
}

static json_t *spell_out(json_t *value);

static json_t *spell_out_object(json_t *object)
{
	SCOPED_JSON copy = json_object();
	const char *key;
	json_t *value;

	json_object_foreach (object, key, value) {
		const char *full = look_up(members, slice_of(key));
		const char *name = full != NULL ? full : key;
		bool is_dm = slice_is(slice_of(name), "type") && slice_is(json_slice(value), "dm");

		if (json_object_set_new(copy, name,
					is_dm ? json_string("DIDCommMessaging")
					      : spell_out(value)) != 0)
			return NULL;
	}
	return json_incref(copy);
}

/* A copy without abbreviations. NULL when memory runs out. */
static json_t *spell_out(json_t *value)
{
	if (json_is_object(value))
		return spell_out_object(value);
	if (!json_is_array(value))
		return json_incref(value);

	SCOPED_JSON copy = json_array();
	for (size_t i = 0; i < json_array_size(value); i++)
		if (json_array_append_new(copy, spell_out(json_array_get(value, i))) != 0)
			return NULL;
	return json_incref(copy);
}

static bool add_service(struct expansion *e, json_t *brief, struct fault *why)
{
	if (!json_is_object(brief))
		return refuse(why, FAULT_MALFORMED, "a service is a JSON object");

	SCOPED_JSON service = spell_out(brief);
	if (json_object_get(service, "id") == NULL) {
		unsigned n = e->unnamed_services++;
		json_t *id = n == 0 ? json_string("#service") : json_sprintf("#service-%u", n);

		if (json_object_set_new(service, "id", id) != 0)
			return out_of_memory(why);
	}
	return did_peer_append(e->document, "service", json_incref(service), why);
}

/* Early writers put several services into one part, as a list. */
static bool add_services(struct expansion *e, struct slice part, struct fault *why)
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
	return (json_object_update_new(document, names) == 0 && !alias.failed) ||
	       out_of_memory(why);
}

bool did_peer2_expand(json_t *document, const struct did *did, struct slice rest, struct fault *why)
{
	struct expansion e = { .document = document };
	struct slice part;

	if (!add_names(document, did, rest, why))
		return false;
	if (slice_ends(rest, ".") || !slice_skip(&rest, "."))
		return refuse(why, FAULT_MALFORMED, "each part follows a dot");
	for (unsigned n = 1; slice_take_next(&rest, '.', &part); n++) {
		if (n > PEER_MAX_ITEMS)
			return refuse(why, FAULT_TOO_LARGE, "over %d parts", PEER_MAX_ITEMS);
		if (!(slice_skip(&part, "S") ? add_services(&e, part, why)
					     : add_key(&e, part, why)))
			return refuse_within(why, "part %u", n);
	}
	return true;
}
