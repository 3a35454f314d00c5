#include "sasl/login_name.h"

#include "account/device_tokens.h"
#include "account/name_domain.h"
#include "base/redact.h"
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
	/* An application that keeps the client's spelling would go on with a name not checked. */
	if (!ex->record.origin.keeps_login_name)
		ex->login = account_name_trim(name);
	return ex->login.len > 0 || refuse(&ex->why, FAULT_MALFORMED, "the login name is blank");
}

static struct slice default_domain(const struct exchange *ex)
{
	return accounts_default_domain(ex->setup->accounts);
}

/* Applications fill in our own realm by themselves, so it need not be the user's domain. */
static bool realm_is_ours(const struct exchange *ex)
{
	return slice_is(ex->record.origin.user_realm, ex->setup->options->realm);
}

/* The name that the application will use. A name in another domain gets a second "@". */
static void add_with_realm(struct buffer *out, const struct exchange *ex, struct slice name)
{
	struct slice realm = ex->record.origin.user_realm;
	SCOPED_BUFFER(own);
	SCOPED_BUFFER(given);

	account_domain_add_ascii(&own, account_name_domain(name));
	account_domain_add_ascii(&given, realm);
	out->failed |= own.failed || given.failed;
	if (slice_equal(buffer_slice(&own), buffer_slice(&given)))
		realm = SLICE("");
	account_name_join(out, name, realm);
}

/* The application goes on to use LOGIN@REALM, so "alice" must not pass with any realm she likes. */
static bool check_login_means(struct exchange *ex, struct slice account,
			      enum account_name_match match)
{
	SCOPED_BUFFER(joined);

	if (ex->record.origin.user_realm.len == 0 || realm_is_ours(ex)) {
		if (account_name_check_means(ex->login, account, default_domain(ex), match,
					     &ex->why))
			return true;
		if (!realm_is_ours(ex) || fault_is_temporary(ex->why.code))
			return false;
	}
	add_with_realm(&joined, ex, ex->login);
	return buffer_check(&joined, &ex->why) &&
	       account_name_check_means(buffer_slice(&joined), account, default_domain(ex), match,
					&ex->why);
}

static bool refuse_to_act(struct exchange *ex)
{
	return refuse(&ex->why, FAULT_WRONG_ACCOUNT, "nobody may act as another account");
}

bool login_name_act_as(struct exchange *ex, struct slice name)
{
	const struct password_backend *backend = passwords_backend(ex->setup->passwords);

	if (name.len > MAX_LOGIN_NAME || !text_is_printable(name) || redact_finds_secret(name))
		return refuse_to_act(ex);
	if (account_name_check_means(name, ex->login, default_domain(ex), NAME_MATCH_FOLDED,
				     &ex->why) ||
	    check_login_means(ex, name, NAME_MATCH_FOLDED))
		return true;
	if (fault_is_temporary(ex->why.code))
		return false;
	if (backend == NULL || !backend->has_master_users)
		return refuse_to_act(ex);
	ex->act_as = name;
	return true;
}

bool login_name_check(struct exchange *ex)
{
	bool heeds_case =
		ex->record.origin.keeps_login_name && !ex->setup->options->folds_kept_names;

	/* Only the back end knows its master users, and it never sees a token. */
	if (ex->act_as.len > 0)
		return refuse_to_act(ex);
	return check_login_means(ex, ex->account,
				 heeds_case ? NAME_MATCH_DOMAIN : NAME_MATCH_FOLDED);
}

bool login_name_check_exactly(struct exchange *ex)
{
	return check_login_means(ex, ex->account, NAME_MATCH_EXACT);
}

/* All spellings of a name give the same answer, or comparing them would show who is enrolled. */
bool login_name_accounts(struct exchange *ex, struct slice *list, struct slice *canonical)
{
	struct slice name = ex->login;
	bool is_in_realm = false;
	SCOPED_BUFFER(joined);
	SCOPED_BUFFER(spellings);
	SCOPED_BUFFER(usual);

	/* In a task, the name is the account itself. */
	if (ex->record.task.len == 0) {
		add_with_realm(&joined, ex, name);
		if (!buffer_check(&joined, &ex->why))
			return false;
		is_in_realm = !slice_has(account_name_domain(buffer_slice(&joined)), '@');
	}
	if (is_in_realm)
		name = buffer_slice(&joined);
	account_name_add_spellings(&spellings, name, default_domain(ex));
	if (is_in_realm && realm_is_ours(ex)) {
		name = account_name_local(name);
		account_name_add_spellings(&spellings, name, default_domain(ex));
	}
	account_name_add_canonical(&usual, name, default_domain(ex));
	return arena_keep(&ex->arena, &spellings, list, &ex->why) &&
	       arena_keep(&ex->arena, &usual, canonical, &ex->why);
}

bool login_name_other_spellings(struct exchange *ex, struct slice *list)
{
	struct slice own;
	SCOPED_BUFFER(spellings);

	*list = SLICE("");
	if (default_domain(ex).len == 0 && account_domain_is_plain(ex->account))
		return true;
	account_name_add_spellings(&spellings, ex->account, default_domain(ex));
	return arena_keep(&ex->arena, &spellings, list, &ex->why) &&
	       (slice_take_field16(list, &own) || out_of_memory(&ex->why));
}
