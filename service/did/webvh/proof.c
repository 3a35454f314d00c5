#include "did/webvh/proof.h"

#include "base/clock.h"
#include "base/codec.h"
#include "crypto/jcs_digest.h"
#include "crypto/multikey.h"

enum {
	MAX_SIGNATURE_TEXT = 88
};

static const struct {
	const char *member;
	const char *value;
} required[] = {
	{ "type", "DataIntegrityProof" },
	{ "cryptosuite", "eddsa-jcs-2022" },
	{ "proofPurpose", "assertionMethod" },
};

static bool check_deadline(const struct webvh_budget *budget, struct fault *why)
{
	if (clock_steady_ms() >= budget->deadline_ms)
		return refuse(why, FAULT_TIMEOUT,
			      "fetching and verifying took over [fetch] timeout");
	return true;
}

bool webvh_decode_key(struct arena *a, struct slice multikey, struct public_key *out,
		      struct fault *why)
{
	if (!multikey_decode(a, multikey, out, why))
		return false;
	if (out->type != KEY_ED25519)
		return refuse(why, FAULT_MALFORMED, "\"%.*s\" is not an Ed25519 key",
			      SLICE_ARG(slice_head(multikey, 60)));
	return true;
}

bool webvh_proof_signer(const json_t *proof, struct slice *multikey, struct fault *why)
{
	struct slice url = json_member(proof, "verificationMethod");

	for (size_t i = 0; i < COUNT_OF(required); i++)
		if (!slice_is(json_member(proof, required[i].member), required[i].value))
			return refuse(why, FAULT_MALFORMED, "the proof's %s is not %s",
				      required[i].member, required[i].value);
	if (!slice_skip(&url, "did:key:") || !slice_take_until(&url, '#', multikey) ||
	    !slice_equal(url, *multikey))
		return refuse(why, FAULT_MALFORMED,
			      "the proof's verificationMethod is not did:key:KEY#KEY, with one key "
			      "twice");
	return true;
}

static bool count_signature(struct webvh_budget *budget, struct fault *why)
{
	if (budget->signatures == 0)
		return refuse(why, FAULT_TOO_LARGE, "more signatures than [webvh] signatures");
	budget->signatures--;
	return check_deadline(budget, why);
}

bool webvh_proof_verify(const json_t *proof, struct slice multikey, struct slice digest,
			struct webvh_budget *budget, struct fault *why)
{
	struct slice value = json_member(proof, "proofValue");
	struct public_key key;
	SCOPED_BUFFER(signature);
	SCOPED_BUFFER(message);
	SCOPED_ARENA(a);

	if (!count_signature(budget, why))
		return false;
	if (!slice_skip(&value, "z") || value.len > MAX_SIGNATURE_TEXT)
		return refuse(why, FAULT_MALFORMED, "the proofValue is not an Ed25519 signature");
	if (!base58_decode(&signature, value, why) || !webvh_decode_key(&a, multikey, &key, why) ||
	    !jcs_digest(&message, proof, "proofValue", KEY_ED25519, NULL, why))
		return false;
	buffer_add(&message, digest);
	return buffer_check(&message, why) &&
	       key_verify(&key, buffer_slice(&message), buffer_slice(&signature), why);
}
