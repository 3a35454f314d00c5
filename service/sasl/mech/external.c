/* EXTERNAL (RFC 4422, appendix A): the host has identified the client, as by a certificate. */
#include "account/name.h"
#include "sasl/login_name.h"
#include "sasl/mechanisms.h"
#include "sasl/verify/identity.h"

static bool can_work(const struct sasl_setup *setup)
{
	return setup->options->external.enabled;
}

/* The message is only the identity to act as. Who the client is comes from the host alone. */
static bool parse(struct exchange *ex, struct slice response)
{
	ex->identity = ex->record.origin.external_identity;
	return response.len == 0 || login_name_set(ex, response);
}

static void on_account(void *caller, struct slice account, const struct fault *why)
{
	struct exchange *ex = caller;

	ex->account = account;
	if (why == NULL && ex->login.len > 0 && !login_name_check(ex))
		why = &ex->why;
	exchange_conclude(ex, why);
}

static bool is_at_trusted_domain(const struct exchange *ex)
{
	struct slice domain = ex->identity;
	struct slice local;

	return slice_take_until(&domain, '@', &local) && local.len > 0 &&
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
	return is_at_trusted_domain(ex) ||
	       refuse(&ex->why, FAULT_NO_ACCOUNT,
		      "the identity is neither in the accounts file nor at one of the domains");
}

static void step(struct exchange *ex)
{
	struct slice account;

	if (slice_starts(ex->identity, "did:"))
		identity_find_account(ex, on_account, ex);
	else if (find_named_account(ex, &account))
		on_account(ex, account, NULL);
	else
		exchange_fail(ex, &ex->why);
}

const struct mechanism external_mechanism = {
	.name = "EXTERNAL",
	.can_work = can_work,
	.parse = parse,
	.step = step,
};
