/* Between the SASL AVPs of the node's messages and the exchange. Nothing here is remembered. */
#pragma once

#include "diameter/local_node.h"
#include "sasl/front.h"

enum attempt_kind {
	ATTEMPT_LIST, /* asks for the mechanisms */
	ATTEMPT_BEGIN,
	ATTEMPT_CONTINUE
};

/* An AA-Request. Its slices lie in the message. */
struct attempt {
	enum attempt_kind kind;
	struct slice mechanism;
	struct slice channel_binding;
	bool has_token;
	struct slice token;
	struct slice state;
};

MUST_USE bool attempt_read(struct slice avps, const struct site *site, struct attempt *out,
			   struct flaw *flaw);
/* Writes the AVPs that tell the peer of a step, and gives the result that goes with them. */
enum result_code attempt_write_step(struct buffer *out, const struct site *site,
				    const struct sasl_step *step);

/* The names on offer to a peer, between spaces. */
void attempt_write_offers(struct buffer *out, const struct sasl_server *sasl, bool trusted);
