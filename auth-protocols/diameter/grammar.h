/* Which AVPs a message must, may and must not hold. */
#pragma once

#include "config/front_options.h"
#include "diameter/message.h"

/* What is wrong with a request, as its answer will say. It is zeroed if nothing is. */
struct diameter_error {
	enum diameter_result_code result;
	struct avp avp; /* for Failed-AVP; its id is zero if there is none */
};

struct diameter_sasl_avps {
	avp_id mechanism;
	avp_id token;
	avp_id channel_binding;
};

struct diameter_sasl_avps diameter_sasl_avps_of(const struct diameter_codes *codes);
MUST_USE bool diameter_grammar_check_codes(const struct diameter_codes *codes, struct fault *why);

/*
 * Once it has passed, every AVP can be read, none that we act on is ambiguous, and a request has
 * those that its command requires.
 */
MUST_USE bool diameter_grammar_check(const struct diameter_message *message,
				     const struct diameter_sasl_avps *sasl,
				     struct diameter_error *error);

/* Always returns false, so that a check can end with it. */
bool diameter_error_set(struct diameter_error *error, enum diameter_result_code result, avp_id id,
			struct slice data);
