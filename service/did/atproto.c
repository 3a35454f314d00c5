#include "did/atproto.h"

#include "did/reader.h"
#include "did/syntax.h"

static bool is_atproto(struct slice did, const json_t *entry)
{
	struct slice suffix;

	return did_url_suffix(did, did_entry_id(entry), &suffix) && slice_is(suffix, "#atproto");
}

static bool relate(json_t *document, struct slice did, enum did_purpose purpose, bool is_usable)
{
	const char *name = did_purpose_name(purpose);
	json_t *listed = json_object_get(document, name);
	SCOPED_JSON kept = is_usable ? json_pack("[s]", "#atproto") : json_array();

	if (listed == NULL && !is_usable)
		return true;
	for (size_t i = 0; i < json_count(listed); i++)
		if (!is_atproto(did, json_item(listed, i)) &&
		    json_array_append(kept, json_item(listed, i)) != 0)
			return false;
	return json_object_set(document, name, kept) == 0;
}

bool did_relate_atproto(json_t *document, struct slice did, bool is_usable, struct fault *why)
{
	if (!relate(document, did, DID_AUTHENTICATION, is_usable) ||
	    !relate(document, did, DID_ASSERTION, is_usable))
		return out_of_memory(why);
	return true;
}
