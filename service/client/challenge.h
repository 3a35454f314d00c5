/*
 * The client's checks on challenges: sections 3.5 and 5.2 of
 * draft-sabadello-did-challenge-sasl-01.
 */
#pragma once

#include "base/fault.h"

enum {
	CHALLENGE_MAX = 1024
};

/* A parsed challenge. The slices point into its text. */
struct client_challenge {
	struct slice text;
	int64_t issued_ms; /* by the server's clock */
	struct slice type; /* of a credential; empty if it asks for the DID */
	struct slice realm;
};

/* Whether the text is valid as a challenge's realm or credential type. */
bool client_challenge_allows(struct slice text);

/*
 * Fails with FAULT_MALFORMED unless the challenge is "<NONCE.TIMESTAMP@REALM>", and with
 * FAULT_WRONG_REALM if it names another realm.
 */
MUST_USE bool client_challenge_check(struct slice challenge, const char *realm, struct fault *why);
/* The same for "<NONCE.TIMESTAMP.TYPE@REALM>". One without a type is FAULT_UNSUPPORTED. */
MUST_USE bool client_challenge_check_typed(struct slice text, const char *realm,
					   struct client_challenge *out, struct fault *why);
