/* Which AVPs a message must, may and must not hold. */
#pragma once

#include "config/front_options.h"
#include "diameter/message.h"

/* What is wrong with a request, as its answer will say. Zero is nothing. */
struct flaw {
	enum result_code result;
	struct avp avp; /* the one to blame; its id is zero if there is none */
};

struct sasl_avps {
	avp_id mechanism;
	avp_id token;
	avp_id channel_binding;
};

struct sasl_avps sasl_avps_of(const struct diameter_codes *codes);
MUST_USE bool grammar_check_codes(const struct diameter_codes *codes, struct fault *why);

/*
 * Once it has passed, every AVP can be read, none that we act on is ambiguous, and a request has
 * those that its command requires.
 */
MUST_USE bool grammar_check(const struct message *message, const struct sasl_avps *sasl,
			    struct flaw *flaw);

/* Evaluates to false. */
bool flaw_set(struct flaw *flaw, enum result_code result, avp_id id, struct slice data);
