/*
 * Password logins that the application verifies by itself. It asks beforehand whether it may check
 * the password, and afterwards reports what it found. The password never comes here.
 *
 * Both calls apply the rules that bar a password: the first to the name that was typed, and the
 * second to the account that the application found for it, which may be another. A barred password
 * counts as a wrong one, or the limits would show a stranger which accounts are barred.
 */
#include "sasl/front.h"

#include "account/name.h"
#include "account/status.h"
#include "account/throttle.h"
#include "sasl/admission.h"
#include "sasl/login_name.h"
#include "sasl/mechanisms.h"
#include "sasl/private.h"
#include "sasl/tasks.h"

/* Lies in the exchange's arena. */
struct attempt {
	struct exchange *ex;
	struct throttle_attempt throttle;
	bool is_report;
	bool is_master;
	bool without_source;
	bool accepted;
};

static bool is_throttled(const struct exchange *ex)
{
	return passwords_options(ex->setup->passwords)->throttle;
}

static void on_counted(void *caller, bool repeated)
{
	struct attempt *attempt = caller;
	struct exchange *ex = attempt->ex;

	ex->repeated = repeated && !attempt->accepted;
	if (attempt->accepted)
		round_admit(ex);
	else
		exchange_fail(ex, &ex->why);
}

/* Settles the reservation, and ends the login. A failure's cause is in ex->why. */
static void conclude(struct attempt *attempt, bool accepted)
{
	struct exchange *ex = attempt->ex;
	enum throttle_outcome outcome = THROTTLE_RIGHT;

	attempt->accepted = accepted;
	if (!accepted)
		outcome = fault_is_temporary(ex->why.code) ? THROTTLE_UNCHECKED : THROTTLE_WRONG;
	if (is_throttled(ex))
		throttle_report(ex->server->store, &attempt->throttle, outcome, on_counted,
				attempt);
	else
		on_counted(attempt, false);
}

static bool check_no_task(struct exchange *ex)
{
	if (tasks_next(ex) != NULL)
		return refuse(&ex->why, FAULT_TASK_REQUIRED, "a password alone is not enough");
	return true;
}

static void check_rules(struct attempt *attempt);

/* The source of accounts need not know an alias, which the report resolves, or a master user. */
static bool may_be_beyond_source(const struct attempt *attempt, const struct fault *why)
{
	return why->code == FAULT_NO_ACCOUNT && !attempt->without_source &&
	       (!attempt->is_report || attempt->is_master);
}

static void on_status_checked(void *caller, const struct fault *why)
{
	struct attempt *attempt = caller;
	struct exchange *ex = attempt->ex;

	if (why != NULL && may_be_beyond_source(attempt, why)) {
		attempt->without_source = true;
		check_rules(attempt);
	} else if (why != NULL) {
		ex->why = *why;
		conclude(attempt, false);
	} else if (!admission_check_credentials(ex) || !check_no_task(ex)) {
		conclude(attempt, false);
	} else if (attempt->is_report) {
		ex->identity = ex->account;
		conclude(attempt, true);
	} else {
		/* Nobody has logged in yet, so there is nothing to log or to remember. */
		ex->reported = true;
		ex->record.proof = PROOF_NONE;
		round_admit(ex);
	}
}

static void check_rules(struct attempt *attempt)
{
	struct exchange *ex = attempt->ex;
	const struct accounts *accounts = ex->setup->accounts;
	struct slice names;
	SCOPED_BUFFER(list);

	buffer_add_field16(&list, accounts_password_name(accounts, ex->account));
	if (!account_name_check_existing(ex->account, &ex->why) ||
	    !accounts_check_not_keys_only(accounts, ex->account, attempt->throttle.distinct_domains,
					  &ex->why) ||
	    !arena_keep(&ex->arena, &list, &names, &ex->why)) {
		conclude(attempt, false);
		return;
	}
	tasks_note_names(ex, names);
	account_check_enabled(&(struct account_status_check){
		.store = ex->server->store,
		.arena = &ex->arena,
		.accounts = attempt->without_source ? NULL : ex->setup->accounts,
		.aliases = names,
		.by_password = true,
		.account = ex->account,
		.done = on_status_checked,
		.caller = attempt,
	});
}

static void on_reserved(void *caller, const struct fault *why)
{
	struct attempt *attempt = caller;

	if (why != NULL) {
		exchange_fail(attempt->ex, why);
		return;
	}
	attempt->ex->account = attempt->ex->login;
	check_rules(attempt);
}

static bool keep(struct exchange *ex, struct slice bytes, size_t max, const char *name,
		 struct slice *out)
{
	if (bytes.len > max)
		return refuse(&ex->why, FAULT_TOO_LARGE, "the %s is over %zu bytes", name, max);
	return arena_copy(&ex->arena, bytes, out, &ex->why);
}

static bool keep_attempt(struct attempt *attempt, const struct sasl_attempt *given)
{
	struct exchange *ex = attempt->ex;
	struct throttle_attempt *throttle = &attempt->throttle;
	struct sasl_origin *origin = &ex->record.origin;
	struct slice login;

	if (given->address != NULL) {
		origin->has_address = true;
		origin->address = *given->address;
		throttle->address = &origin->address;
	}
	if (!keep(ex, given->service, SASL_MAX_SERVICE, "service", &origin->service) ||
	    !keep(ex, given->mechanism, SASL_MAX_MECHANISM, "mechanism", &ex->record.mechanism) ||
	    !keep(ex, given->id, SASL_MAX_ATTEMPT_FIELD, "attempt's id", &throttle->id) ||
	    !keep(ex, given->fingerprint, SASL_MAX_ATTEMPT_FIELD, "fingerprint",
		  &throttle->password) ||
	    !arena_copy(&ex->arena, given->login, &login, &ex->why) || !login_name_set(ex, login))
		return false;
	throttle->login = ex->login;
	throttle->default_domain = accounts_default_domain(ex->setup->accounts);
	throttle->distinct_domains = passwords_options(ex->setup->passwords)->distinct_domains;
	return throttle->id.len > 0 || refuse(&ex->why, FAULT_MALFORMED, "the attempt has no id");
}

/* NULL once the caller has been answered. */
static struct attempt *open_attempt(struct sasl_server *server, const struct sasl_attempt *given,
				    sasl_step_fn *done, void *caller)
{
	struct exchange *ex = round_open(server, done, caller);

	if (ex == NULL)
		return NULL;
	/* Metrics have no label for the application's other mechanisms. */
	ex->mechanism = &plain_mechanism;
	exchange_note_proof(ex, PROOF_PASSWORD);

	struct attempt *attempt = arena_alloc(&ex->arena, sizeof(*attempt));
	if (attempt == NULL) {
		(void)out_of_memory(&ex->why);
	} else {
		attempt->ex = ex;
		attempt->is_master = given->is_master;
		if (keep_attempt(attempt, given))
			return attempt;
	}
	exchange_fail(ex, &ex->why);
	return NULL;
}

void sasl_attempt_ask(struct sasl_server *server, const struct sasl_attempt *given,
		      sasl_step_fn *done, void *caller)
{
	struct attempt *attempt = open_attempt(server, given, done, caller);

	if (attempt == NULL)
		return;

	struct exchange *ex = attempt->ex;
	if (!round_check_load(ex))
		exchange_fail(ex, &ex->why);
	else if (is_throttled(ex))
		throttle_reserve(server->store, &attempt->throttle, on_reserved, attempt);
	else
		on_reserved(attempt, NULL);
}

void sasl_attempt_report(struct sasl_server *server, const struct sasl_attempt *given,
			 enum sasl_attempt_outcome outcome, struct slice account,
			 sasl_step_fn *done, void *caller)
{
	struct attempt *attempt = open_attempt(server, given, done, caller);

	if (attempt == NULL)
		return;

	struct exchange *ex = attempt->ex;
	attempt->is_report = true;
	if (outcome == SASL_ATTEMPT_WRONG) {
		fault_set(&ex->why, FAULT_BAD_PASSWORD, "the mail server refused the password");
	} else if (outcome == SASL_ATTEMPT_UNCHECKED) {
		fault_set(&ex->why, FAULT_BACKEND_UNAVAILABLE,
			  "the mail server could not check the password");
	} else if (keep(ex, account.len > 0 ? account : ex->login, ACCOUNT_NAME_MAX, "account",
			&ex->account)) {
		check_rules(attempt);
		return;
	}
	conclude(attempt, false);
}

bool sasl_step_is_outage(const struct sasl_step *step)
{
	return step->status == SASL_STEP_FAILED && fault_is_temporary(step->code) &&
	       step->code != FAULT_RATE_LIMITED && step->code != FAULT_OVERLOADED;
}
