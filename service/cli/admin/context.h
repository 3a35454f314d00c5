/*
 * What an administrator's command works on: the daemon's configuration, read as the daemon reads
 * it, and the store that it names, whether or not the daemon is running. The store's interface is
 * asynchronous, so the context has an event loop that runs each operation to completion:
 *
 *	SCOPED(admin_context_close) struct admin_context admin = { 0 };
 *	struct admin_result result = { .why = why };
 *
 *	if (!admin_context_open(&admin, args, why))
 *		return false;
 *	store_resume_tokens(admin.link, admin_result_set, &result);
 *	admin_context_wait(&admin, &result.finished);
 *	return result.ok;
 */
#pragma once

#include "account/manage.h"
#include "cli/command.h"
#include "config/config.h"

/* --config and --set: list both among the command's flags. */
extern const struct flag admin_config_flag;
extern const struct flag admin_set_flag;

struct admin_context {
	struct config config;
	struct store_link *link;

	struct accounts *accounts;
	struct fault accounts_fault;
	struct store *store;
	struct loop loop;
	bool has_loop;
	bool store_ready;
	/* When it was opened, the store was new, had lost its data, or was not the daemon's. */
	bool needed_restoring;
	/* admin_context_accept() found a daemon that is running on another store. */
	bool daemon_is_elsewhere;
};

/* The configuration alone, for a command that needs no store. Free *out either way. */
MUST_USE bool admin_context_read_config(const struct command_line *args, struct config *out,
					struct fault *why);

/* Fails unless the store is one that the daemon uses, with its data. Close it either way. */
MUST_USE bool admin_context_open(struct admin_context *admin, const struct command_line *args,
				 struct fault *why);
/* Opens any store, even a new one or one that lost its data. Succeeds while Redis is down. */
MUST_USE bool admin_context_open_to_restore(struct admin_context *admin,
					    const struct command_line *args, struct fault *why);
/* Then declares the store complete, and waits for a running daemon to reopen it. */
MUST_USE bool admin_context_accept(struct admin_context *admin, struct fault *why);
/* The embedded store's part of admin_context_open()'s checks. It changes no file. */
MUST_USE bool admin_context_check_state_dir(const struct config *config, struct fault *why);
void admin_context_close(struct admin_context *admin);

/* For account/manage.h. A source that cannot be opened fails only the operations that need it. */
struct account_manager admin_context_manager(struct admin_context *admin);

/* Runs the loop until a callback has set *finished. Every store operation ends by itself. */
void admin_context_wait(struct admin_context *admin, const bool *finished);

/* The outcome of a store operation that only succeeds or fails. */
struct admin_result {
	bool finished;
	bool ok;
	struct fault *why;
};

/* A store_done_fn, whose `caller` is a struct admin_result. */
void admin_result_set(void *caller, const struct store_result *result);
