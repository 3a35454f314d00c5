/*
 * Gets an assertion from a security key: asks for the PIN or fingerprint, and waits for the touch.
 */
#pragma once

#include "client/fido/device.h"
#include "client/fido/request.h"
#include "client/session.h"

/* The caller sets the key's deadline. Zero is valid to free. */
struct passkey_signing {
	struct security_key key;
	struct slice
		credential_id;	  /* the allowed credential that the key is known to hold, if any */
	bool needs_pin;		  /* the key has a PIN, and no fingerprint reader that worked */
	fido_assert_t *assertion; /* once signed: a statement for each passkey that fits */
};

void passkey_signing_free(struct passkey_signing *signing);

/* A call tries at most one PIN. If a prompt got no answer, another call continues from there. */
MUST_USE bool passkey_sign(struct passkey_signing *signing, const struct passkey_request *request,
			   struct client_session *session, struct fault *why);
