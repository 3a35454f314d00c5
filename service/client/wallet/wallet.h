/* The user's wallet: a directory with one credential in each file. */
#pragma once

#include "client/keys/signer.h"
#include "client/wallet/credential.h"

/*
 * Chooses among the credentials that have the type, are about the signer and are valid now. Gives
 * the one whose validity starts last, and appends its path. If there is none, the fault is
 * FAULT_CREDENTIAL_REQUIRED, and says why the nearest match did not fit.
 */
MUST_USE bool wallet_choose(const struct signer *signer, struct slice type,
			    struct wallet_credential *out, struct buffer *path, struct fault *why);
