#include "sasl/standing.h"

#include "account/txn.h"

struct inquiry {
	struct account_txn txn;
	struct standing_query query; /* what is still to be asked */
	struct slice name;
};

static bool apply(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	(void)txn;
	return account_record_check_enabled(record, why);
}

static bool apply_to_name(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	return account_record_check_similar(record, CONTAINER_OF(txn, struct inquiry, txn)->name,
					    why);
}

static bool take_name(struct standing_query *query, struct slice *out)
{
	*out = query->password_name;
	query->password_name = SLICE("");
	return out->len > 0 || slice_take_field16(&query->further_names, out);
}

static void ask_next(struct account_txn *txn, const struct fault *why)
{
	struct inquiry *inquiry = CONTAINER_OF(txn, struct inquiry, txn);
	struct standing_query *query = &inquiry->query;

	if (why != NULL || !take_name(query, &inquiry->name)) {
		query->done(query->caller, why);
		return;
	}
	*txn = (struct account_txn){ query->store, query->arena, apply_to_name, ask_next };
	account_txn_begin_similar(txn, inquiry->name);
}

void standing_ask(const struct standing_query *query)
{
	struct inquiry *inquiry = arena_alloc(query->arena, sizeof(*inquiry));
	struct fault why;

	if (inquiry == NULL) {
		out_of_memory(&why);
		query->done(query->caller, &why);
		return;
	}
	*inquiry = (struct inquiry){ { query->store, query->arena, apply, ask_next }, *query };
	if (query->account.len > 0)
		account_txn_begin(&inquiry->txn, query->account);
	else
		ask_next(&inquiry->txn, NULL);
}

struct login {
	struct exchange *ex;
	void (*enabled)(struct exchange *ex);
};

static void on_login_judged(void *caller, const struct fault *why)
{
	const struct login *login = caller;

	if (why == NULL)
		login->enabled(login->ex);
	else
		exchange_fail(login->ex, why);
}

static void judge_login(struct exchange *ex, struct standing_query query,
			void (*enabled)(struct exchange *ex))
{
	struct login *login = arena_alloc(&ex->arena, sizeof(*login));

	if (login == NULL) {
		out_of_memory(&ex->why);
		exchange_fail(ex, &ex->why);
		return;
	}
	*login = (struct login){ ex, enabled };
	query.store = ex->server->store;
	query.arena = &ex->arena;
	query.done = on_login_judged;
	query.caller = login;
	standing_ask(&query);
}

void standing_check(struct exchange *ex, void (*enabled)(struct exchange *ex))
{
	struct standing_query query = { 0 };

	if (!ex->found_enabled)
		query.account = ex->account;
	/* A password that an earlier round accepted may have been barred since. */
	if ((ex->record.progress & PASSWORD_CHECKED) != 0 && ex->record.account.len > 0)
		query.password_name = accounts_password_name(ex->setup->accounts, ex->account);
	judge_login(ex, query, enabled);
}

void standing_check_names(struct exchange *ex, struct slice names,
			  void (*enabled)(struct exchange *ex))
{
	judge_login(ex, (struct standing_query){ .further_names = names }, enabled);
}
