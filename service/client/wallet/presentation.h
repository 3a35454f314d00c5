/* Wrapping one credential for one challenge, in the form that suits the credential and the key. */
#pragma once

#include "client/challenge.h"
#include "client/keys/signer.h"
#include "client/wallet/credential.h"

/* Appends the presentation. It is bound to the challenge and realm, and does not use our clock. */
MUST_USE bool wallet_write_presentation(struct buffer *out, struct signer *signer,
					const struct wallet_credential *credential,
					const struct client_challenge *challenge,
					struct fault *why);
