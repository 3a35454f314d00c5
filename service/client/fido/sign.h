/* Having a security key sign a request: the PIN or fingerprint, and the touch. */
#pragma once

#include "client/fido/device.h"
#include "client/fido/request.h"
#include "client/session.h"

/* The caller sets the key's deadline. Zero is valid to free. */
struct passkey_signing {
	struct security_key key;
	struct slice held;   /* the allowed credential that the key is known to hold, if any */
	bool needs_pin;	     /* it has one, and no fingerprint reader or none that worked */
	fido_assert_t *made; /* once signed: a statement for each passkey that fits */
};

void passkey_signing_free(struct passkey_signing *signing);

/* After a question that got no answer, another call goes on from there. It tries one PIN. */
MUST_USE bool passkey_sign(struct passkey_signing *signing, const struct passkey_request *request,
			   struct client_session *session, struct fault *why);
