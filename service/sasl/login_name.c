#include "sasl/login_name.h"

#include "account/device_tokens.h"
#include "account/name.h"
#include "base/text.h"

enum {
	MAX_LOGIN_NAME = 256
};

bool login_name_set(struct exchange *ex, struct slice name)
{
	/* Left out of the log: so long a name is likely a token typed in the wrong field. */
	if (name.len == 0 || name.len > MAX_LOGIN_NAME)
		return refuse(&ex->why, FAULT_MALFORMED, "a login name has 1 to %d bytes",
			      MAX_LOGIN_NAME);
	if (device_tokens_secret_is_meant(name))
		return refuse(&ex->why, FAULT_MALFORMED, "the login name is a device token");
	ex->login = name;
	if (!text_is_printable(name))
		return refuse(&ex->why, FAULT_MALFORMED, "the login name is not printable text");
	return true;
}

bool login_name_is(const struct exchange *ex, struct slice name)
{
	return slice_equal(name, ex->login) ||
	       account_name_is_joined(name, ex->login, ex->record.origin.user_realm);
}

/*
 * The application goes on to use LOGIN@REALM, so "alice" must not pass with a realm of her own
 * choice. The realm is ignored only if it is ours, which applications fill in by themselves, or
 * if the name ends in it.
 */
static bool realm_adds_nothing(const struct exchange *ex)
{
	struct slice realm = ex->record.origin.user_realm;
	struct slice login = ex->login;

	if (realm.len == 0 || slice_is(realm, ex->setup->options->realm))
		return true;
	return login.len > realm.len &&
	       account_name_is_joined(login, slice_head(login, login.len - realm.len - 1), realm);
}

/* Exact, since with saslauthd the application keeps the client's spelling, and may heed case. */
bool login_name_check(struct exchange *ex)
{
	if (slice_equal(ex->login, ex->account) && realm_adds_nothing(ex))
		return true;
	if (account_name_is_joined(ex->account, ex->login, ex->record.origin.user_realm))
		return true;
	return refuse(&ex->why, FAULT_WRONG_ACCOUNT, "the login name is not the account");
}

/* Both spellings of a name give the same answer, or comparing them would show who is enrolled. */
bool login_name_accounts(struct exchange *ex, struct slice out[2])
{
	struct slice realm = ex->record.origin.user_realm;
	struct slice local;
	struct slice domain;
	bool has_domain = account_name_split(ex->login, &local, &domain);
	SCOPED_BUFFER(joined);

	out[0] = ex->login;
	out[1] = SLICE("");
	if (realm.len == 0 || (has_domain && !slice_equal_nocase(domain, realm)))
		return true;
	if (slice_is(realm, ex->setup->options->realm))
		out[1] = local;
	account_name_join(&joined, local, realm);
	return arena_keep(&ex->arena, &joined, &out[0], &ex->why);
}
