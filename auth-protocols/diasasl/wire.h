/* The messages of Quick-DiaSASL: DER values, one after another. */
#pragma once

#include "sasl/front.h"

enum diasasl_verb {
	DIASASL_OPEN,
	DIASASL_CLOSE,
	DIASASL_AUTHN
};

/* Its slices lie in the input, and are empty for what is absent. */
struct diasasl_request {
	enum diasasl_verb verb;
	struct slice realm;
	struct slice protocol;
	struct slice session;
	struct slice mechanism;
	struct slice channel_binding;
	bool has_token;
	struct slice token;
};

MUST_USE bool diasasl_read_request(struct slice der, struct diasasl_request *out,
				   struct fault *why);

/* An empty `session` reports a temporary failure. */
void diasasl_add_open_answer(struct buffer *out, struct slice realm, struct slice session,
			     struct slice mechanisms);
void diasasl_add_authn_answer(struct buffer *out, struct slice session,
			      const struct sasl_step *step);
