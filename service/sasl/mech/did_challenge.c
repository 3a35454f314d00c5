/*
 * DID-CHALLENGE (draft-sabadello-did-challenge-sasl-01). The steps of section 3.6 run from top to
 * bottom. Its nonce and timestamp checks are the exchange's, between parse() and step().
 * Where the service requires credentials, further rounds follow: see presentation.h.
 */
#include "sasl/mechanisms.h"
#include "sasl/verify/did.h"
#include "sasl/verify/identity.h"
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

static void on_document(void *caller, const struct did_document *doc, const struct fault *why)
{
	struct exchange *ex = caller;

	if (did_proof_verify(ex, doc, why, ((struct work *)ex->work)->signature))
		presentation_begin(ex);
}

static void on_account(void *caller, struct slice account, const struct fault *why)
{
	struct exchange *ex = caller;
	const struct work *work = ex->work;

	ex->account = account;
	if (why != NULL &&
	    (!accounts_did_is_unknown(why) ||
	     !credentials_name_accounts(ex->setup->credentials, ex->record.origin.service)))
		exchange_fail(ex, why);
	else if (work->presentation != NULL)
		presentation_verify(ex, work->presentation);
	else
		identity_resolve(ex, on_document, ex);
}

static void step(struct exchange *ex)
{
	identity_find_account(ex, on_account, ex);
}

const struct mechanism did_challenge_mechanism = {
	.name = "DID-CHALLENGE",
	.in_pieces = true,
	.work_size = sizeof(struct work),
	.begin = did_proof_challenge,
	.parse = parse,
	.step = step,
};
