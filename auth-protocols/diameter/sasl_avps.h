/* Translates between the SASL AVPs of a message and the exchange. It keeps no state. */
#pragma once

#include "diameter/local_node.h"
#include "sasl/front.h"

enum diameter_sasl_kind {
	DIAMETER_SASL_LIST, /* asks for the mechanisms */
	DIAMETER_SASL_BEGIN,
	DIAMETER_SASL_CONTINUE
};

/* An AA-Request. Its slices lie in the message. */
struct diameter_sasl_request {
	enum diameter_sasl_kind kind;
	struct slice mechanism;
	struct slice channel_binding;
	bool has_token;
	struct slice token;
	struct slice state;
};

MUST_USE bool diameter_sasl_read(struct slice avps, const struct diameter_local_node *local,
				 struct diameter_sasl_request *out, struct diameter_error *error);
/* Writes the AVPs that tell the peer of a step, and gives the result that goes with them. */
enum diameter_result_code diameter_sasl_write_step(struct buffer *out,
						   const struct diameter_local_node *local,
						   const struct sasl_step *step);

/* The names on offer to a peer, between spaces. */
void diameter_sasl_write_offers(struct buffer *out, const struct sasl_server *sasl, bool trusted);
