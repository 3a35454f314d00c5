/* did:plc: the document is whatever the operator's directory says that it is. */
#include "did/atproto.h"
#include "did/remote.h"

enum {
	ID_LENGTH = 24
};

static bool is_base32(uint8_t c)
{
	return (c >= 'a' && c <= 'z') || (c >= '2' && c <= '7');
}

static bool host(const struct did *did, struct buffer *out, struct fault *why)
{
	if (did->specific.len != ID_LENGTH || !slice_all(did->specific, is_base32))
		return refuse(why, FAULT_INVALID_DID,
			      "a did:plc ends in %d characters from a to z and 2 to 7", ID_LENGTH);
	buffer_add_text(out, "the PLC directory");
	return buffer_check(out, why);
}

static json_t *document(const struct did_context *context, const struct did *did, struct fault *why)
{
	const struct plc_options *plc = &context->options->plc;
	struct did_remote directory = { .url = plc->directory,
					.accept = "application/did+ld+json, application/json" };
	SCOPED_JSON reply = NULL;

	if (did_remote_ask(context, &directory, did, &reply, why)) {
		if (!did_relate_atproto(reply, did->text, plc->atproto_key, why))
			return NULL;
		return json_incref(reply);
	}
	/* The reference server tells a tombstone from an unknown DID only in words. */
	if (why->code == FAULT_NOT_FOUND &&
	    slice_starts(json_member(reply, "message"), "DID not available"))
		fault_set(why, FAULT_DEACTIVATED, "the PLC directory has a tombstone for the DID");
	return NULL;
}

const struct did_method did_method_plc = { .name = "plc", .document = document, .host = host };
