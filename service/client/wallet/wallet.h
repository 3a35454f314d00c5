/* A person's folder of credentials, a file each. */
#pragma once

#include "client/keys/signer.h"
#include "client/wallet/credential.h"

/*
 * Of those that have the type, are about the signer and are in date, gives the one that starts
 * last, and appends its path. FAULT_CREDENTIAL_REQUIRED, naming the nearest miss, if none does.
 */
MUST_USE bool wallet_choose(const struct signer *signer, struct slice type,
			    struct wallet_credential *out, struct buffer *path, struct fault *why);
