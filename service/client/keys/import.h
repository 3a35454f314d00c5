/* Private keys in other programs' formats. */
#pragma once

#include "client/keys/private_key.h"

/*
 * Reads a JWK, a PEM file or an OpenSSH private key. `passphrase` may be NULL; a protected key
 * then fails with FAULT_BAD_PASSPHRASE, as it does with a wrong one.
 */
MUST_USE bool import_key(struct slice text, const char *passphrase, struct private_key *key,
			 struct fault *why);
