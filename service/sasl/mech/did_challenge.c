/*
 * DID-CHALLENGE (draft-sabadello-did-challenge-sasl-01). In the first round we send a challenge.
 * The client answers with its DID and a signature, and the steps of section 3.6 follow:
 *
 *   parse()        reads the DID and the signature
 *   step()         looks up the account of the DID
 *   on_account()   resolves the DID to its keys, and verifies the signature
 *   on_verified()  asks for a credential, or succeeds
 *
 * The checks of the nonce and the timestamp are in request.c: the challenge came out of the store,
 * and its age is checked between parse() and step(). Where the service requires credentials, a
 * round follows for each of them: see verify/presentation.c.
 */
#include "sasl/mechanisms.h"
#include "sasl/verify/did.h"
#include "sasl/verify/presentation.h"

struct work {
	struct slice signature;
	struct presentation *presentation; /* in the later rounds */
};

static bool parse(struct exchange *ex, struct slice response)
{
	struct work *work = ex->work;

	if (!presentation_is_due(ex))
		return did_proof_parse(ex, response, &work->signature);
	work->presentation = presentation_parse(ex, response);
	return work->presentation != NULL;
}

static void on_verified(void *caller, const struct did_key *signer, const struct fault *why)
{
	struct exchange *ex = caller;

	if (signer == NULL)
		exchange_fail(ex, why);
	else
		presentation_begin(ex); /* calls exchange_succeed() if no credential is required */
}

/* A DID that has no account may go on if a credential could give it one. */
static bool may_get_account(const struct exchange *ex, const struct fault *why)
{
	return accounts_did_is_unknown(why) &&
	       credentials_can_name_account(ex->setup->credentials, ex->record.origin.service);
}

static void on_account(void *caller, struct slice account, const struct fault *why)
{
	struct exchange *ex = caller;
	const struct work *work = ex->work;

	ex->account = account;
	if (why != NULL && !may_get_account(ex, why))
		exchange_fail(ex, why);
	else if (work->presentation != NULL)
		presentation_verify(ex, work->presentation);
	else
		did_proof_verify(ex, work->signature, on_verified, ex);
}

static void step(struct exchange *ex)
{
	exchange_note_proof(ex, PROOF_DID);
	did_proof_find_account(ex, on_account, ex);
}

const struct mechanism did_challenge_mechanism = {
	.name = "DID-CHALLENGE",
	.allows_fragments = true,
	.work_size = sizeof(struct work),
	.begin = did_proof_challenge,
	.parse = parse,
	.step = step,
};
