/*
 * The password field may hold a device token, a login token or a real password. Tokens are
 * recognised by their form and verified here. Only a real password goes to the back end, and
 * only if the throttle allows it. The cache lies behind the throttle too, or it would answer
 * guesses.
 */
#include "sasl/verify/password.h"

#include <sodium.h>

#include "account/device_tokens.h"
#include "account/name.h"
#include "account/status.h"
#include "account/throttle.h"
#include "base/clock.h"
#include "base/redact.h"
#include "sasl/tasks.h"
#include "sasl/verify/enrolled.h"
#include "sasl/verify/login_token.h"

enum {
	DEADLINE_SLACK_MS = 20 /* a back end's own timer may end this much early */
};

/* Lies in the exchange's arena. */
struct password_login {
	struct exchange *ex;
	struct password_request request;
	struct ip_text address;
	struct throttle_attempt attempt;
	uint8_t attempt_id[8];
	int64_t asked_us;
	bool accepted;
};

static void conclude(void *caller, bool repeated)
{
	struct password_login *login = caller;
	struct exchange *ex = login->ex;

	ex->repeated = repeated && !login->accepted;
	ex->found_enabled = login->accepted;
	exchange_conclude(ex, login->accepted ? NULL : &ex->why);
}

/* A back end that delays its refusals past our deadline would otherwise give guesses for free. */
static enum throttle_outcome outcome_of(const struct password_login *login, const struct fault *why)
{
	int64_t timeout_ms = passwords_options(login->ex->setup->passwords)->timeout_ms;
	int64_t waited_ms = (clock_steady_us() - login->asked_us) / US_PER_MS;

	if (why == NULL)
		return THROTTLE_RIGHT;
	if (!fault_is_temporary(why->code))
		return THROTTLE_WRONG;
	if (why->code != FAULT_OVERLOADED && waited_ms >= timeout_ms - DEADLINE_SLACK_MS)
		return THROTTLE_UNANSWERED;
	return THROTTLE_UNCHECKED;
}

static void report(struct password_login *login, const struct fault *why)
{
	struct exchange *ex = login->ex;

	login->accepted = why == NULL;
	if (why != NULL)
		ex->why = *why;
	if (passwords_options(ex->setup->passwords)->throttle)
		throttle_report(ex->server->store, &login->attempt, outcome_of(login, why),
				conclude, login);
	else
		conclude(login, false);
}

static void on_checked(void *caller, struct slice account, struct slice names,
		       const struct fault *why);

/*
 * A right password for an account that is disabled, or has passwords off, takes as long as a wrong
 * one and counts as one. Otherwise the client could tell that it was right.
 */
static void on_status_checked(void *caller, const struct fault *why)
{
	struct password_login *login = caller;
	struct exchange *ex = login->ex;

	if (why == NULL)
		report(login, NULL);
	else
		passwords_refuse(ex->setup->passwords, ex->server->loop, login->asked_us, why,
				 on_checked, login);
}

/* The client chose this spelling of the account, so the rules apply to its other names too. */
static void on_checked(void *caller, struct slice account, struct slice names,
		       const struct fault *why)
{
	struct password_login *login = caller;
	struct exchange *ex = login->ex;
	struct fault no_room;

	if (why == NULL && (!arena_copy(&ex->arena, account, &ex->account, &no_room) ||
			    !arena_copy(&ex->arena, names, &names, &no_room)))
		why = &no_room;
	if (why != NULL) {
		report(login, why);
		return;
	}
	ex->identity = ex->account;
	ex->record.progress |= PASSWORD_CHECKED;
	/* A master user must not leave a key of their own in the account. */
	if (ex->by_master)
		ex->record.origin.wants_did_upgrade = false;
	tasks_note_names(ex, names);
	if (!tasks_check_may_enrol(ex)) {
		on_status_checked(login, &ex->why);
		return;
	}
	account_check_enabled(&(struct account_status_check){
		.store = ex->server->store,
		.arena = &ex->arena,
		.accounts = ex->setup->accounts,
		.aliases = names,
		.by_password = true,
		.by_master = ex->by_master,
		.account = ex->account,
		.done = on_status_checked,
		.caller = login,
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

static void on_reserved(void *caller, const struct fault *why)
{
	struct password_login *login = caller;
	struct exchange *ex = login->ex;

	if (why != NULL) {
		exchange_fail(ex, why);
		return;
	}
	login->asked_us = clock_steady_us();
	passwords_check(ex->setup->passwords, ex->server->loop, &login->request, on_checked, login);
}

/* In USER*MASTER it is the master's password that is tried, whichever user is named. */
static struct slice password_owner(struct slice login)
{
	struct slice user;

	while (slice_take_until(&login, '*', &user))
		continue;
	return login;
}

static void reserve(struct password_login *login)
{
	const struct exchange *ex = login->ex;
	const struct sasl_origin *origin = &ex->record.origin;
	const struct passwords *passwords = ex->setup->passwords;

	randombytes_buf(login->attempt_id, sizeof(login->attempt_id));
	login->attempt = (struct throttle_attempt){
		.id = slice_from(login->attempt_id, sizeof(login->attempt_id)),
		.login = password_owner(login->request.login),
		.realm = passwords_use_realm(passwords) ? login->request.realm : SLICE(""),
		.default_domain = accounts_default_domain(ex->setup->accounts),
		.distinct_domains = passwords_options(passwords)->distinct_domains,
		.address = origin->has_address ? &origin->address : NULL,
		.password = login->request.password,
	};
	throttle_reserve(ex->server->store, &login->attempt, on_reserved, login);
}

static void ask_backend(struct exchange *ex, struct slice password)
{
	const struct sasl_origin *origin = &ex->record.origin;
	const struct accounts *accounts = ex->setup->accounts;
	struct password_login *login = arena_alloc(&ex->arena, sizeof(*login));

	if (login == NULL) {
		(void)out_of_memory(&ex->why);
		exchange_fail(ex, &ex->why);
		return;
	}
	login->ex = ex;
	login->address = ip_format(&origin->address);
	login->request = (struct password_request){
		.login = ex->login,
		.act_as = ex->act_as,
		.by_master = &ex->by_master,
		.realm = origin->user_realm,
		.service = origin->service,
		.password = password,
		.address = origin->has_address ? login->address.text : NULL,
		.rules = {
.split_name = account_name_split,
.join_name = account_name_join,
.check_account = account_name_check_existing,
.check_not_keys_only = accounts_has_keys_only(accounts) ? check_not_keys_only : NULL,
.context = accounts,
},
};

	if (!check_no_token(&login->request, &ex->why))
		exchange_fail(ex, &ex->why);
	else if (passwords_options(ex->setup->passwords)->throttle)
		reserve(login);
	else
		on_reserved(login, NULL);
}

void password_login_verify(struct exchange *ex, struct slice password)
{
	if (ex->record.origin.enrols_passkey &&
	    (device_tokens_secret_is_meant(password) || login_token_is_meant(password))) {
		fault_set(&ex->why, FAULT_BAD_PASSWORD, "a token cannot enrol a passkey");
		exchange_fail(ex, &ex->why);
	} else if (device_tokens_secret_is_meant(password)) {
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
