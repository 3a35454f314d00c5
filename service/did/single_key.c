#include "did/single_key.h"

static bool relate(json_t *document, const char *relationship, json_t *id)
{
	return json_object_set_new(document, relationship, json_pack("[O]", id)) == 0;
}

json_t *did_single_document(const struct did *did, const struct did_single_key *key,
			    struct fault *why)
{
	static const char *const signing[] = { "authentication", "assertionMethod",
					       "capabilityInvocation", "capabilityDelegation" };
	SCOPED_JSON subject = json_from_slice(did->text);
	SCOPED_JSON id = json_sprintf("%.*s#%.*s", SLICE_ARG(did->text), SLICE_ARG(key->fragment));
	SCOPED_JSON document =
		json_pack("{s[ss] sO s[{sO ss sO sO}]}", "@context", "https://www.w3.org/ns/did/v1",
			  key->context, "id", subject, "verificationMethod", "id", id, "type",
			  key->type, "controller", subject, key->member, key->value);
	bool whole = document != NULL && (!key->agrees || relate(document, "keyAgreement", id));

	for (size_t i = 0; key->signs && i < COUNT_OF(signing); i++)
		whole = whole && relate(document, signing[i], id);
	if (whole)
		return json_incref(document);
	out_of_memory(why);
	return NULL;
}
