/* Asking a service that the operator chose: a PLC directory, or a resolver. */
#pragma once

#include "did/method.h"

struct did_remote {
	const char *url;
	const char *usual_path; /* for a URL that has no path */
	const char *accept;
	const char *token;
	bool wants_escapes; /* the DID goes into the path percent-encoded */
};

/*
 * GETs the DID below the service's URL, failing as fetch() does, with two differences. Status 410
 * is FAULT_DEACTIVATED. A redirect or a refusal to serve us says nothing of the DID, so it is
 * temporary. *reply is set whenever the body is a JSON object, and success needs one.
 */
MUST_USE bool did_remote_ask(const struct did_context *context, const struct did_remote *service,
			     const struct did *did, json_t **reply, struct fault *why);
