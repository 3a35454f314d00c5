/* Makes login tokens: signed, short-lived passwords that prove a DID to one realm, once. */
#pragma once

#include "client/keys/signer.h"

enum {
	TOKEN_DEFAULT_SECONDS = 120,
	TOKEN_MAX_SECONDS = 300
};

/* Appends a token. Its lifetime starts after any prompt for a passphrase. */
MUST_USE bool client_login_token(struct signer *signer, unsigned seconds, struct buffer *out,
				 struct fault *why);
/* The same, for a realm other than the profile's. */
MUST_USE bool client_login_token_for(struct signer *signer, const char *realm, unsigned seconds,
				     struct buffer *out, struct fault *why);
