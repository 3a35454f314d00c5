/* Verifying the signature of an assertion. */
#pragma once

#include "webauthn/authenticator_data.h"
#include "webauthn/cose.h"

struct signed_ceremony {
	struct authenticator_data data;
	struct slice client_data;
	struct slice signature;
};

MUST_USE bool signature_verify(const struct signed_ceremony *ceremony, const char *rp_id,
			       const struct cose_key *key, struct fault *why);
