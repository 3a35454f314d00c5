/* The methods that the operator leaves to a resolver, such as DIF's Universal Resolver. */
#include "did/atproto.h"
#include "did/remote.h"
#include "did/resolution.h"

/* Each method has a driver of its own there, and a slow one should not delay the others. */
static bool host(const struct did *did, struct buffer *out, struct fault *why)
{
	buffer_printf(out, "the resolver of did:%.*s", SLICE_ARG(did->method));
	return buffer_check(out, why);
}

static json_t *document(const struct did_context *context, const struct did *did, struct fault *why)
{
	const struct resolver_options *options = context->options;
	struct did_remote resolver = {
		.url = options->remote.url,
		.usual_path = "/1.0/identifiers",
		.accept = "application/did-resolution, "
			  "application/ld+json;profile=\"https://w3id.org/did-resolution\"",
		.token = options->remote.token,
		.wants_escapes = true,
	};
	SCOPED_JSON reply = NULL;
	bool answered = did_remote_ask(context, &resolver, did, &reply, why);

	/* The metadata says more than the status does, whichever that was. */
	if (!did_resolution_check(reply, slice_of(resolver.token), why) || !answered)
		return NULL;

	json_t *found = did_resolution_document(reply, why);
	if (found != NULL && slice_is(did->method, "plc") &&
	    !did_relate_atproto(found, did->text, options->plc.atproto_key, why))
		return NULL;
	return json_incref(found);
}

const struct did_method did_method_remote = { .document = document, .host = host };
