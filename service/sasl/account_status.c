/*
 * Answers an application that asks about an account which is not logging in: what account/ knows
 * of it, and what the rules would require of a login on the service. A lookup counts as a round,
 * so that a shutdown waits for it.
 */
#include "account/name_rule.h"
#include "account/status.h"
#include "sasl/relay.h"
#include "sasl/tasks.h"

struct lookup {
	struct arena arena; /* the lookup lies within it */
	struct sasl_server *server;
	struct sasl_setup *setup;
	struct slice spellings; /* that are still to be asked about */
	size_t answers;
	struct sasl_account_status status;
	sasl_account_status_fn *done;
	void *caller;
};

/* The first spelling that is known is the account, but `disable` counts under any of them. */
static void add_answer(struct lookup *lookup, const struct account_info *info)
{
	struct sasl_account_status *status = &lookup->status;
	bool is_disabled = (status->disabled && !status->partly_disabled) ||
			   (info->disabled && !info->partly_disabled);

	if (lookup->answers++ == 0 || (info->known && !status->known)) {
		status->known = info->known;
		status->disabled = info->disabled;
		status->partly_disabled = info->partly_disabled;
	}
	if (is_disabled) {
		status->disabled = true;
		status->partly_disabled = false;
	}
}

/* Without `info` or `why`, it begins. */
static void look_up_next(void *caller, const struct account_info *info, const struct fault *why)
{
	struct lookup *lookup = caller;
	struct sasl_server *server = lookup->server;
	struct arena arena = lookup->arena;
	struct slice name;

	if (info != NULL)
		add_answer(lookup, info);
	if (why == NULL && slice_take_field16(&lookup->spellings, &name)) {
		account_look_up(lookup->setup->accounts, server->store, name,
				relay_admits_account(lookup->setup->relay, name), &lookup->arena,
				look_up_next, lookup);
		return;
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
	SCOPED_BUFFER(spellings);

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
	/* No account has a longer name, so the start of one is as unknown as all of it. */
	account = slice_head(account_name_trim(account), ACCOUNT_NAME_MAX + 1);
	account_name_add_spellings(&spellings, account, accounts_default_domain(setup->accounts));
	bool listed = arena_keep(&lookup->arena, &spellings, &lookup->spellings, &why);
	look_up_next(lookup, NULL, listed ? NULL : &why);
}
