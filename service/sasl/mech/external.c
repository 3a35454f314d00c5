/* EXTERNAL (RFC 4422, appendix A): the application has identified the client, as by a certificate.
 */
#include "account/name.h"
#include "sasl/login_name.h"
#include "sasl/mechanisms.h"
#include "sasl/verify/did.h"

static bool is_configured(const struct sasl_setup *setup)
{
	return setup->options->external.enabled;
}

/* The message is only the identity to act as. Who the client is comes from the application alone.
 */
static bool parse(struct exchange *ex, struct slice response)
{
	ex->identity = ex->record.origin.external_identity;
	return response.len == 0 || login_name_set(ex, response);
}

static void on_account(void *caller, struct slice account, const struct fault *why)
{
	struct exchange *ex = caller;

	ex->account = account;
	if (why != NULL)
		exchange_fail(ex, why);
	else if (ex->login.len > 0 && !login_name_check_exactly(ex))
		exchange_fail(ex, &ex->why);
	else
		exchange_succeed(ex);
}

static bool is_at_trusted_domain(const struct exchange *ex)
{
	struct slice domain;
	struct slice local;

	return account_name_split(ex->identity, &local, &domain) && local.len > 0 &&
	       slice_lists_nocase(slice_of(ex->setup->options->external.domains), domain);
}

static bool find_named_account(struct exchange *ex, struct slice *out)
{
	if (ex->identity.len == 0)
		return refuse(&ex->why, FAULT_NO_ACCOUNT, "the host did not identify the client");
	if (!account_name_check(ex->identity, &ex->why))
		return false;
	*out = accounts_listed_name(ex->setup->accounts, ex->identity);
	if (out->len > 0)
		return true;
	*out = ex->identity;
	if (!is_at_trusted_domain(ex))
		return refuse(
			&ex->why, FAULT_NO_ACCOUNT,
			"the identity is neither in the accounts file nor at one of the domains");
	return true;
}

static void step(struct exchange *ex)
{
	struct slice account;

	exchange_note_proof(ex, PROOF_EXTERNAL);
	if (slice_starts(ex->identity, "did:"))
		did_proof_find_account(ex, on_account, ex);
	else if (find_named_account(ex, &account))
		on_account(ex, account, NULL);
	else
		exchange_fail(ex, &ex->why);
}

const struct mechanism external_mechanism = {
	.name = "EXTERNAL",
	.is_configured = is_configured,
	.parse = parse,
	.step = step,
};
