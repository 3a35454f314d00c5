/* The upgrade task: a user who has given a password proves a DID, which is then theirs. */
#include "account/notice.h"
#include "account/source_store.h"
#include "base/log.h"
#include "sasl/tasks.h"
#include "sasl/verify/did.h"

struct work {
	struct slice signature;
	bool is_listed; /* for this account, by the file or the directory */
};

static bool parse(struct exchange *ex, struct slice response)
{
	return did_proof_parse(ex, response, &((struct work *)ex->work)->signature);
}

static void on_bound(void *caller, struct slice account, const struct fault *why)
{
	struct exchange *ex = caller;
	const struct sasl_origin *origin = &ex->record.origin;
	struct ip_text address = ip_format(&origin->address);
	const struct log_field fields[] = {
		{ "action", SLICE("bind-did") },
		{ "address", slice_of(origin->has_address ? address.text : "-") },
		{ "code", SLICE("ok") },
		{ "account", account },
		{ "did", ex->identity },
		{ "by", account },
	};

	if (why == NULL) {
		log_event(LOG_LEVEL_INFO, "account", fields, COUNT_OF(fields));
		account_notice_send(&(struct account_notice){
			.mail = ex->setup->mail,
			.passkeys = ex->setup->passkeys,
			.default_domain = accounts_default_domain(ex->setup->accounts),
			.account = account,
			.kind = ENTRY_DID,
			.name = ex->identity,
			.address = slice_of(origin->has_address ? address.text : NULL),
		});
	}
	exchange_conclude(ex, why);
}

/*
 * A DID that the file or the directory lists gets no binding, so that it stops working when it is
 * removed from there.
 */
static void on_verified(void *caller, const struct did_key *signer, const struct fault *why)
{
	struct exchange *ex = caller;
	const struct work *work = ex->work;

	if (signer == NULL)
		exchange_fail(ex, why);
	else if (work->is_listed)
		exchange_succeed(ex);
	else
		source_store_add(ex->server->store, ex->identity, ex->account,
				 ex->setup->options->tasks.max_dids, &ex->arena, on_bound, ex);
}

static void on_owner(void *caller, struct slice owner, const struct fault *why)
{
	static const struct fault taken = { FAULT_CONFLICT, "the DID is another account's" };
	struct exchange *ex = caller;
	struct work *work = ex->work;

	work->is_listed = why == NULL;
	if (why != NULL && !accounts_did_is_unknown(why))
		exchange_fail(ex, why);
	else if (work->is_listed && !slice_equal(owner, ex->account))
		exchange_fail(ex, &taken);
	else
		did_proof_verify(ex, work->signature, on_verified, ex);
}

static void step(struct exchange *ex)
{
	did_proof_find_listed_account(ex, on_owner, ex);
}

const struct mechanism did_upgrade_task = {
	.name = SASL_DID_UPGRADE,
	.allows_fragments = true,
	.work_size = sizeof(struct work),
	.begin = did_proof_challenge,
	.parse = parse,
	.step = step,
};
