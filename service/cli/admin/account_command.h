/*
 * What the commands that manage accounts share. Each opens the daemon's store, runs operations of
 * account/manage.h as the operator, and prints the JSON result, either as it is or as text.
 */
#pragma once

#include "account/accounts.h"
#include "account/manage.h"
#include "cli/admin/account_print.h"
#include "cli/admin/context.h"

#define ACCOUNT_FLAGS &admin_config_flag, &admin_set_flag, &json_flag

struct account_command {
	struct admin_context admin;
	struct account_manager manager;
	struct principal principal;
	bool finished;
	json_t *result;
	struct fault why;
};

/* `account` may be NULL. Close it either way. */
MUST_USE bool account_command_open(struct account_command *command, const struct command_line *args,
				   const char *account, struct fault *why);
void account_command_close(struct account_command *command);

/* A manage_done_fn, whose `caller` is the command. */
void account_command_done(void *caller, json_t *result, const struct fault *why);
/* Waits for the operation that was started, and leaves its result in command->result. */
MUST_USE bool account_command_wait(struct account_command *command, struct fault *why);
MUST_USE bool account_command_print(const struct account_command *command,
				    const struct command_line *args, void (*print)(json_t *result),
				    struct fault *why);

/*
 * Adds "still_works" to an account as manage_describe() gives it: a phrase for each way in which it
 * can log in. If that cannot be told, it adds "unchecked" with the reason, since the change stands.
 */
void account_command_find_logins(struct account_command *command, json_t *account);
/* One line about those members. */
void account_print_logins(json_t *account);

/* Waits for an operation that gives an account, and prints that with what still works. */
MUST_USE bool account_command_finish(struct account_command *command,
				     const struct command_line *args, void (*print)(json_t *result),
				     struct fault *why);
