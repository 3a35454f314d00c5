/*
 * Asks the source, and then reads the record. Nearly always they agree, and that is all.
 *
 * Otherwise the record must change, but not on that answer. It may come from the cache, and so be
 * about an earlier owner than the record is; or it may be about a spelling that a client chose and
 * the source does not know. So the source is asked afresh, about the name that was enrolled.
 */
#include "account/presence.h"

#include "account/activity.h"
#include "account/retired.h"
#include "base/log.h"

bool presence_admits(const struct source_answer *answer, struct slice name, struct fault *why)
{
	if (answer->presence == ACCOUNT_GONE)
		return refuse(why, FAULT_NO_ACCOUNT, "the source of accounts has no %.*s",
			      SLICE_ARG(name));
	if (answer->presence == ACCOUNT_LOCKED)
		return refuse(why, FAULT_ACCOUNT_DISABLED,
			      "%.*s is locked at the source of accounts", SLICE_ARG(name));
	return true;
}

static void ask(struct presence_check *check, struct slice name, bool is_fresh,
		source_answer_fn *done)
{
	const struct source_question question = {
		.loop = store_loop(check->store),
		.name = name,
		.is_fresh = is_fresh,
		.done = done,
		.caller = check,
	};

	accounts_ask_source(check->accounts, &question);
}

static bool inspect(struct presence_check *check, const struct account_record *record,
		    struct fault *why)
{
	return check->inspect == NULL || check->inspect(check, record, why);
}

static void log_change(const struct presence_check *check, const char *action)
{
	bool is_gone = check->latest_answer->presence == ACCOUNT_GONE;
	const struct log_field fields[] = {
		{ "action", slice_of(action) },
		{ "address", SLICE("-") },
		{ "code", SLICE("ok") },
		{ "account", check->enrolled_name },
		{ "by", SLICE("didauthd") },
		{ "detail", slice_of(is_gone ? "gone from the source" : "has another stable id") },
	};

	log_event(LOG_LEVEL_WARNING, "account", fields, COUNT_OF(fields));
}

static bool inspect_again(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	return inspect(CONTAINER_OF(txn, struct presence_check, txn), record, why);
}

static void finish(struct account_txn *txn, const struct fault *why)
{
	struct presence_check *check = CONTAINER_OF(txn, struct presence_check, txn);

	check->done(check, why);
}

static bool update(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct presence_check *check = CONTAINER_OF(txn, struct presence_check, txn);
	bool passwords_were_off = account_record_has_passwords_off(record);

	check->owner_has_left = account_record_owner_has_left(record, check->latest_answer);
	if (!(check->owner_has_left && check->spares_leaver) &&
	    !account_record_follow_source(record, check->latest_answer, why))
		return false;
	check->passwords_were_lifted =
		passwords_were_off && !account_record_has_passwords_off(record);
	return true;
}

/* A refusal would undo the update, so the inspection has a transaction of its own. */
static void on_activity_retired(void *caller, json_t *activity, const struct fault *why)
{
	struct presence_check *check = caller;

	(void)activity;
	if (why != NULL) {
		check->done(check, why);
		return;
	}
	check->txn = (struct account_txn){
		.store = check->store, .arena = check->arena, .apply = inspect_again, .done = finish
	};
	account_txn_begin(&check->txn, check->name);
}

static void on_marks_lifted(struct name_marks_lift *lift, const struct fault *why)
{
	struct presence_check *check = CONTAINER_OF(lift, struct presence_check, lift);
	const struct activity_move move = {
		.store = check->store,
		.default_domain = accounts_default_domain(check->accounts),
		.from = { .name = check->enrolled_name },
		.to = { .name = check->enrolled_name, .is_retired = true },
	};

	if (why == NULL && check->owner_has_left && !check->spares_leaver)
		activity_move(&move, on_activity_retired, check);
	else
		on_activity_retired(check, NULL, why);
}

static void on_updated(struct account_txn *txn, const struct fault *why)
{
	struct presence_check *check = CONTAINER_OF(txn, struct presence_check, txn);

	if (why == NULL && check->owner_has_left && !check->spares_leaver)
		log_change(check, "retire");
	if (why != NULL || !check->passwords_were_lifted) {
		on_marks_lifted(&check->lift, why);
		return;
	}
	log_change(check, "passwords-on");
	check->lift = (struct name_marks_lift){ .store = check->store,
						.arena = check->arena,
						.done = on_marks_lifted };
	name_marks_lift_begin(&check->lift, check->enrolled_name,
			      accounts_default_domain(check->accounts));
}

static void on_latest_answer(void *caller, const struct source_answer *answer,
			     const struct fault *why)
{
	struct presence_check *check = caller;

	if (why != NULL) {
		check->done(check, why);
		return;
	}
	*check->latest_answer = *answer;
	if (slice_equal(check->name, check->enrolled_name))
		check->answer = *answer;
	check->txn = (struct account_txn){
		.store = check->store, .arena = check->arena, .apply = update, .done = on_updated
	};
	account_txn_begin(&check->txn, check->name);
}

static bool compare(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct presence_check *check = CONTAINER_OF(txn, struct presence_check, txn);

	if (!account_record_lags_source(record, &check->answer))
		return inspect(check, record, why);
	check->latest_answer = arena_alloc(check->arena, sizeof(*check->latest_answer));
	if (check->latest_answer == NULL)
		return out_of_memory(why);
	return arena_copy(check->arena, account_record_name(record), &check->enrolled_name, why);
}

static void on_compared(struct account_txn *txn, const struct fault *why)
{
	struct presence_check *check = CONTAINER_OF(txn, struct presence_check, txn);

	if (why == NULL && check->latest_answer != NULL)
		ask(check, check->enrolled_name, true, on_latest_answer);
	else
		check->done(check, why);
}

static void on_answer(void *caller, const struct source_answer *answer, const struct fault *why)
{
	struct presence_check *check = caller;

	if (why != NULL) {
		check->done(check, why);
		return;
	}
	check->answer = *answer;
	check->txn = (struct account_txn){
		.store = check->store, .arena = check->arena, .apply = compare, .done = on_compared
	};
	account_txn_begin(&check->txn, check->name);
}

void presence_check_begin(struct presence_check *check)
{
	ask(check, check->name, check->is_fresh, on_answer);
}
