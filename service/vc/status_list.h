/* A published status list, which is a credential itself. */
#pragma once

#include "vc/verifier.h"

struct vc_status_list_request {
	const struct jsonld_contexts *contexts;
	int64_t now_ms;
	unsigned skew_ms;
	size_t max_bytes; /* once inflated */
	struct slice url;
	const struct did_document *issuer;
};

/* Checks the list, and appends it in the form that vc_verifier_give_list() takes. */
MUST_USE bool vc_status_list_verify(struct buffer *out, struct slice text,
				    const struct vc_status_list_request *request,
				    struct fault *why);
