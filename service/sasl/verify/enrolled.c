#include "sasl/verify/enrolled.h"

#include "sasl/login_name.h"
#include "sasl/tasks.h"

static bool check_name(struct exchange *ex)
{
	if (ex->record.task.len > 0)
		return task_check_account(ex);
	return ex->login.len == 0 || login_name_check(ex);
}

/* The proof comes first, so that only the holder learns how the account stands. */
static bool judge(struct enrolled_login *holder, struct account_record *record, struct fault *why)
{
	struct exchange *ex = holder->ex;

	return arena_copy(&ex->arena, account_record_name(record), &ex->account, why) &&
	       holder->prove(holder, record, why) && check_name(ex) &&
	       account_record_check_enabled(record, why) &&
	       (holder->reward == NULL || holder->reward(holder, record, why));
}

static bool apply(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct enrolled_login *holder = CONTAINER_OF(txn, struct enrolled_login, txn);

	if (judge(holder, record, &holder->ex->why))
		return true;
	*why = holder->ex->why;
	return false;
}

static void on_txn_done(struct account_txn *txn, const struct fault *why)
{
	struct exchange *ex = CONTAINER_OF(txn, struct enrolled_login, txn)->ex;

	ex->found_enabled = why == NULL;
	exchange_conclude(ex, why);
}

void enrolled_log_in(struct enrolled_login *holder, enum entry_kind kind)
{
	struct exchange *ex = holder->ex;
	SCOPED_BUFFER(identity);

	buffer_printf(&identity, "%s:%.*s", kind == ENTRY_PASSKEY ? "passkey" : "device-token",
		      ENTRY_ID_DIGITS, holder->hash.text);
	holder->txn = (struct account_txn){ ex->server->store, &ex->arena, apply, on_txn_done };
	if (arena_keep(&ex->arena, &identity, &ex->identity, &ex->why))
		account_txn_begin_owner(&holder->txn, kind, slice_of(holder->hash.text));
	else
		exchange_fail(ex, &ex->why);
}

bool enrolled_can_work(const struct sasl_setup *setup)
{
	return passkeys_are_on(setup->passkeys);
}

const char *enrolled_word_failure(enum fault_code code)
{
	if (fault_is_temporary(code))
		return "e=other-error,m=The server cannot check logins just now. Try again "
		       "shortly.";
	if (code == FAULT_ACCOUNT_DISABLED)
		return "e=other-error,m=This account is disabled. Ask your administrator.";
	if (code == FAULT_INSECURE_CONNECTION)
		return "e=other-error,m=The connection is not encrypted. Turn on TLS.";
	return NULL;
}
