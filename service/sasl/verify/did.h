/* A DID's signature over a challenge, as DID-CHALLENGE and the upgrade task both take it. */
#pragma once

#include "sasl/exchange.h"

/* Ends the round with a fresh challenge, which is also the state. */
void did_proof_challenge(struct exchange *ex);
/* Sets ex->identity to the DID that the response claims. */
MUST_USE bool did_proof_parse(struct exchange *ex, struct slice response, struct slice *signature);
/* Takes a resolver's answer. False after failing the exchange. */
MUST_USE bool did_proof_verify(struct exchange *ex, const struct did_document *doc,
			       const struct fault *why, struct slice signature);
