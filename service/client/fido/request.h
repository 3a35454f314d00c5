/*
 * Parses a server's WebAuthn request, and checks that the server may use the passkeys it asks for.
 */
#pragma once

#include "base/arena.h"

enum {
	PASSKEY_MIN_CHALLENGE = 16,
	PASSKEY_MAX_CHALLENGE = 1024,
	PASSKEY_MAX_ALLOWED = 64,
	PASSKEY_DEFAULT_MS = 120000,
	PASSKEY_MAX_MS = 600000
};

struct passkey_request {
	const char *rp_id;
	struct slice client_data; /* the clientDataJSON to sign */
	unsigned timeout_ms;
	bool needs_verification; /* of the user, by PIN or fingerprint */
	size_t allowed_count;	 /* zero leaves it to the key to find a passkey */
	struct slice allowed[PASSKEY_MAX_ALLOWED];
};

/*
 * From PublicKeyCredentialRequestOptionsJSON, into the arena. FAULT_WRONG_REALM unless its RP id
 * is `host`, or a parent of it within the same registered domain.
 */
MUST_USE bool passkey_request_read(struct slice text, const char *host, struct arena *a,
				   struct passkey_request *out, struct fault *why);
