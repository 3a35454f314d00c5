/*
 * Answers an application that asks about an account which is not logging in: what account/ knows
 * of it, and what the rules would require of a login on the service. A lookup counts as a round,
 * so that a shutdown waits for it.
 */
#include "account/status.h"
#include "sasl/tasks.h"

struct lookup {
	struct arena arena; /* the lookup lies within it */
	struct sasl_server *server;
	struct sasl_setup *setup;
	struct sasl_account_status status;
	sasl_account_status_fn *done;
	void *caller;
};

static void on_account_info(void *caller, const struct account_info *info, const struct fault *why)
{
	struct lookup *lookup = caller;
	struct sasl_server *server = lookup->server;
	struct arena arena = lookup->arena;

	if (why == NULL) {
		lookup->status.known = info->known;
		lookup->status.disabled = info->disabled;
		lookup->status.partly_disabled = info->partly_disabled;
	}
	lookup->done(lookup->caller, why == NULL ? &lookup->status : NULL, why);
	sasl_setup_release(lookup->setup);
	arena_free(&arena);
	sasl_server_end_round(server);
}

void sasl_look_up(struct sasl_server *server, struct slice account, struct slice service,
		  sasl_account_status_fn *done, void *caller)
{
	struct sasl_setup *setup = server->setup;
	struct arena arena = { 0 };
	struct lookup *lookup = arena_alloc(&arena, sizeof(*lookup));
	struct fault why;

	if (lookup == NULL) {
		out_of_memory(&why);
		done(caller, NULL, &why);
		return;
	}
	*lookup = (struct lookup){
		.arena = arena, .server = server, .setup = setup, .done = done, .caller = caller
	};
	/* The rules for passwords match the most names, so they stand for every mechanism. */
	lookup->status.task_required = tasks_passkey_is_required(
		setup, service, accounts_password_name(setup->accounts, account));
	lookup->status.credential_required =
		credentials_rule(setup->credentials, service, 0) != NULL;
	sasl_setup_hold(setup);
	server->rounds++;
	account_look_up(setup->accounts, server->store, account, &lookup->arena, on_account_info,
			lookup);
}
