#include "sasl/admission.h"

#include "sasl/private.h"
#include "sasl/standing.h"
#include "sasl/tasks.h"

/* Parks what has been proved, and sends the success data with a step that is not the last. */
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
		ex->mechanism = task_current(ex);
		if (ex->mechanism == NULL)
			return refuse(&ex->why, FAULT_POLICY_CHANGED, "the task is no longer due");
	}
	if (ex->record.claims.len > 0)
		ex->claims = json_parse_object(ex->record.claims, &ex->why);
	return ex->record.claims.len == 0 || ex->claims != NULL;
}

bool admission_check_credentials(struct exchange *ex)
{
	return (ex->record.progress & CREDENTIALS_PRESENTED) != 0 ||
	       credentials_waive(ex->setup->credentials, ex->record.origin.service,
				 ex->record.mechanism, &ex->why);
}

static void offer(struct exchange *ex, const struct mechanism *task)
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

static void deliver(struct exchange *ex)
{
	const struct mechanism *task = task_due(ex);

	if (!admission_check_credentials(ex))
		exchange_fail(ex, &ex->why);
	else if (task != NULL)
		offer(ex, task);
	else if (ex->success_data.len > 0 && !ex->record.origin.takes_success_data)
		postpone(ex, VERDICT_ADMITTED); /* RFC 4422, section 3: a challenge carries it */
	else
		round_admit(ex);
}

/* Every rule is asked again, since the client has had time in which they could change. */
void admission_conclude(struct exchange *ex, struct slice response)
{
	if (response.len == 0) {
		standing_check(ex, deliver);
		return;
	}
	fault_set(&ex->why, FAULT_MALFORMED, "the answer to success data must be empty");
	exchange_fail(ex, &ex->why);
}

static bool end_task(struct exchange *ex)
{
	if (!task_check_account(ex))
		return false;
	ex->identity = ex->record.identity;
	task_complete(ex);
	return true;
}

void exchange_succeed(struct exchange *ex)
{
	if (ex->record.task.len == 0 || end_task(ex))
		standing_check(ex, deliver);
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
