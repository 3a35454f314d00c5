/* A private key from the bare numbers that JWK and OpenSSH hold. */
#pragma once

#include "client/keys/private_key.h"

/* Big-endian. `d` is the seed for Ed25519; only RSA has `p` and `q`. */
struct key_numbers {
	struct slice d;
	struct slice p;
	struct slice q;
};

/* Refuses numbers that do not belong to the public key. */
MUST_USE bool key_from_numbers(struct private_key *key, const struct public_key *public,
			       const struct key_numbers *numbers, struct fault *why);
