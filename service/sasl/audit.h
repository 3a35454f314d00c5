/*
 * The optional record of proofs (section 8.8 of the DID-CHALLENGE draft): a line of JSON for each,
 * with all that is needed to check its signature again.
 */
#pragma once

#include "sasl/exchange.h"

enum {
	AUDIT_VERSION = 1
};

/* One serves all threads. It touches nothing until there is a line to write. NULL on failure. */
MUST_USE struct audit *audit_new(const char *path, struct fault *why);
/* Takes NULL. */
void audit_free(struct audit *audit);

/* After the signature has been verified with the key. Does nothing without an audit log. */
void audit_proof(struct exchange *ex, const struct did_key *signer, struct slice signed_text,
		 struct slice signature);
