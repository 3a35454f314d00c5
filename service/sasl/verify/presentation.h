/* Presenting credentials within DID-CHALLENGE. presentation.c describes the rounds. */
#pragma once

#include "sasl/exchange.h"

struct presentation;

/* Both of these end the round. ex->account is the DID's own, and empty if it has none. */

/* Once ex->identity is proved. Asks for the first credential, or succeeds if none is required. */
void presentation_begin(struct exchange *ex);
void presentation_verify(struct exchange *ex, struct presentation *round);

/* Whether the last challenge asked for a credential. */
bool presentation_is_due(const struct exchange *ex);
/* Then this sets ex->identity. The result lives in the exchange's arena; NULL on failure. */
MUST_USE struct presentation *presentation_parse(struct exchange *ex, struct slice response);
