/* The eddsa-jcs-2022 proofs of log entries and witnesses, and the bounds on checking them. */
#pragma once

#include "base/json.h"
#include "crypto/key.h"

/* The work that one resolution may still do. */
struct webvh_budget {
	unsigned signatures;
	int64_t deadline_ms; /* by clock_steady_ms() */
};

/* Checks that the text is the Multikey of an Ed25519 key. */
MUST_USE bool webvh_decode_key(struct arena *a, struct slice multikey, struct public_key *out,
			       struct fault *why);
/* Checks all of a proof but its signature, and gives the Multikey of the did:key that it names. */
MUST_USE bool webvh_proof_signer(const json_t *proof, struct slice *multikey, struct fault *why);
/*
 * `digest` is jcs_digest() of what is signed. Fails with FAULT_TOO_LARGE when the budget has no
 * signatures left, and with FAULT_TIMEOUT after its deadline.
 */
MUST_USE bool webvh_proof_verify(const json_t *proof, struct slice multikey, struct slice digest,
				 struct webvh_budget *budget, struct fault *why);
