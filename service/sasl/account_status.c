/*
 * Looking an account up for a host, which may admit a token of its own on the answer. We cannot
 * know which mechanism earned that token, so a rule that would stop any of them counts. Those for
 * passwords are the widest. A lookup counts as a round, so that a shutdown waits for it.
 */
#include "account/name.h"
#include "account/txn.h"
#include "sasl/standing.h"
#include "sasl/tasks.h"

struct lookup {
	struct account_txn txn;
	struct arena arena; /* the lookup lies within it */
	struct sasl_server *server;
	struct sasl_setup *setup;
	struct slice account;
	struct sasl_account_status standing;
	sasl_account_status_fn *done;
	void *caller;
};

static void finish(struct lookup *lookup, const struct fault *why)
{
	struct sasl_server *server = lookup->server;
	struct arena arena = lookup->arena;

	lookup->done(lookup->caller, why == NULL ? &lookup->standing : NULL, why);
	sasl_setup_release(lookup->setup);
	arena_free(&arena);
	sasl_server_end_round(server);
}

static void note_partly_disabled(struct sasl_account_status *standing)
{
	if (!standing->disabled)
		standing->partly_disabled = true;
	standing->disabled = true;
}

static void on_policy_asked(void *caller, const struct name_status *status, const struct fault *why)
{
	struct lookup *lookup = caller;

	if (why == NULL && status->known)
		lookup->standing.known = true;
	if (why == NULL && status->refused)
		note_partly_disabled(&lookup->standing);
	finish(lookup, why);
}

static void on_password_judged(void *caller, const struct fault *why)
{
	struct lookup *lookup = caller;

	if (why != NULL && why->code != FAULT_ACCOUNT_DISABLED) {
		finish(lookup, why);
		return;
	}
	if (why != NULL)
		note_partly_disabled(&lookup->standing);
	accounts_find_by_name(lookup->setup->accounts, lookup->server->store, lookup->account,
			      &lookup->arena, on_policy_asked, lookup);
}

static void on_account_judged(void *caller, const struct fault *why)
{
	struct lookup *lookup = caller;

	if (why != NULL && why->code != FAULT_ACCOUNT_DISABLED) {
		finish(lookup, why);
		return;
	}
	lookup->standing.disabled = why != NULL;
	standing_ask(&(struct standing_query){
		.store = lookup->server->store,
		.arena = &lookup->arena,
		.password_name = accounts_password_name(lookup->setup->accounts, lookup->account),
		.done = on_password_judged,
		.caller = lookup,
	});
}

static bool read_record(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct lookup *lookup = CONTAINER_OF(txn, struct lookup, txn);

	(void)why;
	lookup->standing.known = account_record_name(record).len > 0;
	return true;
}

static void on_txn_done(struct account_txn *txn, const struct fault *why)
{
	struct lookup *lookup = CONTAINER_OF(txn, struct lookup, txn);

	if (why != NULL)
		finish(lookup, why);
	else
		standing_ask(&(struct standing_query){
			.store = lookup->server->store,
			.arena = &lookup->arena,
			.account = lookup->account,
			.done = on_account_judged,
			.caller = lookup,
		});
}

static struct sasl_account_status requirements(const struct sasl_setup *setup, struct slice service,
					       struct slice account)
{
	return (struct sasl_account_status){
		.task_required = task_is_required(setup, service,
						  accounts_password_name(setup->accounts, account)),
		.credential_required = credentials_rule(setup->credentials, service, 0) != NULL,
	};
}

void sasl_look_up(struct sasl_server *server, struct slice account, struct slice service,
		  sasl_account_status_fn *done, void *caller)
{
	struct arena arena = { 0 };
	struct lookup *lookup = arena_alloc(&arena, sizeof(*lookup));
	struct fault why;

	if (lookup == NULL) {
		out_of_memory(&why);
		done(caller, NULL, &why);
		return;
	}
	*lookup = (struct lookup){
		.txn = { server->store, &lookup->arena, read_record, on_txn_done },
		.arena = arena,
		.server = server,
		.setup = server->setup,
		.standing = requirements(server->setup, service, account),
		.done = done,
		.caller = caller,
	};
	sasl_setup_hold(lookup->setup);
	server->rounds++;
	if (!account_name_check(account, &why))
		finish(lookup, NULL); /* no account can have such a name */
	else if (!arena_copy(&lookup->arena, account, &lookup->account, &why))
		finish(lookup, &why);
	else
		account_txn_begin(&lookup->txn, lookup->account);
}
