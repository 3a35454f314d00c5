/*
 * The password field may hold a device token, a login token or a real password. Tokens are
 * recognised by their form and verified here. Only a real password goes to the back end.
 */
#include "sasl/verify/password.h"

#include "account/device_tokens.h"
#include "account/name.h"
#include "account/status.h"
#include "base/clock.h"
#include "base/redact.h"
#include "sasl/tasks.h"
#include "sasl/verify/enrolled.h"
#include "sasl/verify/login_token.h"

static password_done_fn on_checked;

/* A quick refusal would tell the client that the password was right. */
static void on_status_checked(void *caller, const struct fault *why)
{
	struct exchange *ex = caller;

	ex->found_enabled = why == NULL;
	if (why == NULL)
		exchange_succeed(ex);
	else
		passwords_refuse(ex->setup->passwords, ex->server->loop, ex->password_asked_us, why,
				 on_checked, ex);
}

/* The client chose this spelling of the account, so the rules apply to its other names too. */
static void on_checked(void *caller, struct slice account, struct slice names,
		       const struct fault *why)
{
	struct exchange *ex = caller;

	if (why != NULL || !arena_copy(&ex->arena, account, &ex->account, &ex->why) ||
	    !arena_copy(&ex->arena, names, &names, &ex->why)) {
		exchange_fail(ex, why != NULL ? why : &ex->why);
		return;
	}
	ex->identity = ex->account;
	ex->record.progress |= PASSWORD_CHECKED;
	/* A master user must not leave a key of their own in the account. */
	if (ex->by_master)
		ex->record.origin.wants_did_upgrade = false;
	tasks_note_names(ex, names);
	account_check_enabled(&(struct account_status_check){
		.store = ex->server->store,
		.arena = &ex->arena,
		.aliases = names,
		.by_password = true,
		.account = ex->account,
		.done = on_status_checked,
		.caller = ex,
	});
}

static bool check_not_keys_only(const void *accounts, struct slice name, bool by_domain,
				struct fault *why)
{
	return accounts_check_not_keys_only(accounts, name, by_domain, why);
}

/* A back end may log what it is asked, or pass it on. */
static bool check_no_token(const struct password_request *request, struct fault *why)
{
	const struct {
		const char *name;
		struct slice text;
	} fields[] = {
		{ .name = "password", .text = request->password },
		{ .name = "login name", .text = request->login },
		{ .name = "realm", .text = request->realm },
		{ .name = "service", .text = request->service },
	};

	for (size_t i = 0; i < COUNT_OF(fields); i++)
		if (redact_finds_secret(fields[i].text))
			return refuse(why, FAULT_MALFORMED,
				      "the %s contains a token or an invitation", fields[i].name);
	return true;
}

static void ask_backend(struct exchange *ex, struct slice password)
{
	const struct sasl_origin *origin = &ex->record.origin;
	const struct accounts *accounts = ex->setup->accounts;
	struct ip_text address = ip_format(&origin->address);
	const struct password_request request = {
		.login = ex->login,
		.act_as = ex->act_as,
		.by_master = &ex->by_master,
		.realm = origin->user_realm,
		.service = origin->service,
		.password = password,
		.address = origin->has_address ? address.text : NULL,
		.rules = {
.split_name = account_name_split,
.join_name = account_name_join,
.check_account = account_name_check_existing,
.check_not_keys_only = accounts_has_keys_only(accounts) ? check_not_keys_only : NULL,
.context = accounts,
},
};

	ex->password_asked_us = clock_steady_us();
	if (check_no_token(&request, &ex->why))
		passwords_check(ex->setup->passwords, ex->server->loop, &request, on_checked, ex);
	else
		exchange_fail(ex, &ex->why);
}

void password_login_verify(struct exchange *ex, struct slice password)
{
	if (device_tokens_secret_is_meant(password)) {
		enrolled_verify_device_token(ex, password);
	} else if (login_token_is_meant(password)) {
		login_token_verify(ex, password, exchange_conclude);
	} else if (passwords_backend(ex->setup->passwords) != NULL) {
		exchange_note_proof(ex, PROOF_PASSWORD);
		ask_backend(ex, password);
	} else {
		fault_set(&ex->why, FAULT_NOT_A_TOKEN, "the password is not a login token");
		exchange_fail(ex, &ex->why);
	}
}
