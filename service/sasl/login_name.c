#include "sasl/login_name.h"

#include "account/device_tokens.h"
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
	return text_is_printable(name) ||
	       refuse(&ex->why, FAULT_MALFORMED, "the login name is not printable text");
}

static bool is_joined(struct slice whole, struct slice local, struct slice domain)
{
	struct slice first;

	return slice_take(&whole, local.len, &first) && slice_equal(first, local) &&
	       slice_skip(&whole, "@") && slice_equal(whole, domain);
}

bool login_name_is(const struct exchange *ex, struct slice name)
{
	struct slice realm = ex->record.origin.user_realm;

	return slice_equal(name, ex->login) || (realm.len > 0 && is_joined(name, ex->login, realm));
}

/*
 * The host goes on to use LOGIN@REALM, so "alice" must not pass with a realm of her choosing.
 * The realm is passed over only if it is ours, which hosts fill in, or the name ends in it.
 */
static bool realm_adds_nothing(const struct exchange *ex)
{
	struct slice realm = ex->record.origin.user_realm;

	return realm.len == 0 || slice_is(realm, ex->setup->options->realm) ||
	       (ex->login.len > realm.len &&
		is_joined(ex->login, slice_head(ex->login, ex->login.len - realm.len - 1), realm));
}

/* Exact, since a saslauthd host keeps the client's spelling and may tell cases apart. */
bool login_name_check(struct exchange *ex)
{
	struct slice realm = ex->record.origin.user_realm;

	return (slice_equal(ex->login, ex->account) && realm_adds_nothing(ex)) ||
	       (realm.len > 0 && is_joined(ex->account, ex->login, realm)) ||
	       refuse(&ex->why, FAULT_WRONG_ACCOUNT, "the login name is not the account");
}

/* Both spellings of a name give the same answer, or comparing them would show who is enrolled. */
bool login_name_accounts(struct exchange *ex, struct slice out[2])
{
	struct slice realm = ex->record.origin.user_realm;
	struct slice domain = ex->login;
	struct slice local = ex->login;
	SCOPED_BUFFER(joined);

	out[0] = ex->login;
	out[1] = SLICE("");
	if (realm.len == 0 || (slice_has(domain, '@') && slice_take_until(&domain, '@', &local) &&
			       !slice_equal_nocase(domain, realm)))
		return true;
	if (slice_is(realm, ex->setup->options->realm))
		out[1] = local;
	buffer_printf(&joined, "%.*s@%.*s", SLICE_ARG(local), SLICE_ARG(realm));
	return arena_keep(&ex->arena, &joined, &out[0], &ex->why);
}
