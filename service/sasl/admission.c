/*
 * Every login that a mechanism has verified passes through this file. The account must be enabled
 * and at its source, any credential that the service requires must have been presented, and no task
 * may be due. Only then is the application told of a success.
 *
 * A task, or success data that the application cannot carry, takes further rounds. What was proved
 * is saved with the exchange in the meantime, and every rule is checked again afterwards, since the
 * operator may have changed something.
 */
#include "sasl/admission.h"

#include "account/status.h"
#include "sasl/login_name.h"
#include "sasl/private.h"
#include "sasl/tasks.h"

/* Saves what has been proved, and sends the success data with a step that is not the last. */
static void postpone(struct exchange *ex, const char *verdict)
{
	SCOPED_BUFFER(claims);

	if (ex->claims != NULL)
		json_write(&claims, ex->claims);
	if (!buffer_check(&claims, &ex->why)) {
		exchange_fail(ex, &ex->why);
		return;
	}
	ex->record.verdict = slice_of(verdict);
	ex->record.account = ex->account;
	ex->record.identity = ex->identity;
	ex->record.claims = buffer_slice(&claims);
	exchange_challenge(ex, ex->success_data, SLICE(""), ex->setup->options->challenge_ms);
}

bool admission_recall(struct exchange *ex)
{
	if (ex->record.account.len == 0)
		return true;
	ex->account = ex->record.account;
	ex->identity = ex->record.identity;
	if (ex->record.task.len > 0) {
		ex->mechanism = tasks_current(ex);
		if (ex->mechanism == NULL)
			return refuse(&ex->why, FAULT_POLICY_CHANGED, "the task is no longer due");
	}
	if (ex->record.claims.len == 0)
		return true;
	ex->claims = json_parse_object(ex->record.claims, &ex->why);
	return ex->claims != NULL;
}

bool admission_check_credentials(struct exchange *ex)
{
	return (ex->record.progress & CREDENTIALS_PRESENTED) != 0 ||
	       credentials_waive(ex->setup->credentials, ex->record.origin.service,
				 ex->record.mechanism, &ex->why);
}

static void offer_task(struct exchange *ex, const struct mechanism *task)
{
	ex->record.task = slice_of(task->name);
	ex->record.account = ex->account;
	if (ex->record.origin.does_tasks) {
		postpone(ex, VERDICT_TASK_OFFERED);
		return;
	}
	fault_set(&ex->why, FAULT_TASK_REQUIRED, "the host or the client cannot do tasks");
	exchange_fail(ex, &ex->why);
}

static void on_status_checked(void *caller, const struct fault *why)
{
	struct exchange *ex = caller;

	if (why != NULL) {
		exchange_fail(ex, why);
		return;
	}

	const struct mechanism *task = tasks_next(ex);
	if (!admission_check_credentials(ex))
		exchange_fail(ex, &ex->why);
	else if (task != NULL)
		offer_task(ex, task);
	else if (ex->success_data.len > 0 && !ex->record.origin.takes_success_data)
		postpone(ex, VERDICT_ADMITTED); /* RFC 4422, section 3: a challenge carries it */
	else
		round_admit(ex);
}

static void check_and_admit(struct exchange *ex)
{
	struct account_status_check check = {
		.store = ex->server->store,
		.arena = &ex->arena,
		.accounts = ex->record.relayed ? NULL : ex->setup->accounts,
		.identity = ex->identity,
		.by_password = (ex->record.progress & PASSWORD_CHECKED) != 0,
		.done = on_status_checked,
		.caller = ex,
	};
	bool has_source = accounts_has_source(check.accounts);

	if (!ex->found_enabled || has_source)
		check.account = ex->account;
	/* A similar name may have been disabled since an earlier round accepted the password. */
	if (check.by_password && (ex->record.account.len > 0 || has_source))
		check.password_name = accounts_password_name(ex->setup->accounts, ex->account);
	if (login_name_other_spellings(ex, &check.spellings))
		account_check_enabled(&check);
	else
		exchange_fail(ex, &ex->why);
}

void admission_conclude(struct exchange *ex, struct slice response)
{
	if (response.len == 0) {
		check_and_admit(ex);
		return;
	}
	fault_set(&ex->why, FAULT_MALFORMED, "the answer to success data must be empty");
	exchange_fail(ex, &ex->why);
}

static bool end_task(struct exchange *ex)
{
	if (!tasks_check_account(ex))
		return false;
	ex->identity = ex->record.identity;
	tasks_complete(ex);
	return true;
}

void exchange_succeed(struct exchange *ex)
{
	if (ex->record.task.len == 0 || end_task(ex))
		check_and_admit(ex);
	else
		exchange_fail(ex, &ex->why);
}

void exchange_conclude(struct exchange *ex, const struct fault *why)
{
	if (why == NULL)
		exchange_succeed(ex);
	else
		exchange_fail(ex, why);
}
