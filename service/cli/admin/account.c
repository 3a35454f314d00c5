/* didauth remove, disable and enable. */
#include "cli/admin/account_command.h"
#include "cli/output.h"

static const struct flag id_flag = {
	.name = "id",
	.value = "ID",
	.help = "A passkey, token or DID, as didauth account lists it",
};
static const struct flag keep_flag = {
	.name = "keep",
	.value = "ID",
	.help = "A token of that passkey which is to stay",
	.repeats = true,
};
static const struct flag all_flag = {
	.name = "all",
	.help = "Every passkey, token and DID, and the invitation",
};

/* A user who has only a password has no record, so a mistyped name cannot be refused. */
static void print_disabled(json_t *account)
{
	account_print(account);
	if (json_count(json_object_get(account, "passkeys")) == 0 &&
	    json_count(json_object_get(account, "tokens")) == 0 &&
	    json_count(json_object_get(account, "dids")) == 0)
		print_note("Any name can be disabled, known or not, so check its spelling.");
}

static bool run_remove(const struct command_line *args, struct fault *why)
{
	SCOPED(account_command_close) struct account_command command = { 0 };
	SCOPED_BUFFER(kept);

	if (flag_given(args, &id_flag) == flag_given(args, &all_flag))
		return refuse(why, FAULT_BAD_SETTING, "give either --id or --all");
	if (flag_given(args, &keep_flag) && flag_given(args, &all_flag))
		return refuse(why, FAULT_BAD_SETTING, "--keep needs --id");
	flag_join_values(&kept, args, &keep_flag);
	if (!buffer_check(&kept, why) || !account_command_open(&command, args, args->operand, why))
		return false;
	if (flag_given(args, &all_flag))
		manage_revoke_all(command.manager, command.principal, account_command_done,
				  &command);
	else
		manage_revoke(command.manager, command.principal,
			      slice_of(flag_value(args, &id_flag)), buffer_slice(&kept),
			      account_command_done, &command);
	return account_command_finish(&command, args, account_print, why);
}

static bool set_disabled(const struct command_line *args, bool disabled, struct fault *why)
{
	SCOPED(account_command_close) struct account_command command = { 0 };

	if (!account_command_open(&command, args, args->operand, why))
		return false;
	manage_set_disabled(command.manager, command.principal, disabled, account_command_done,
			    &command);
	return account_command_finish(&command, args, disabled ? print_disabled : account_print,
				      why);
}

static bool run_disable(const struct command_line *args, struct fault *why)
{
	return set_disabled(args, true, why);
}

static bool run_enable(const struct command_line *args, struct fault *why)
{
	return set_disabled(args, false, why);
}

COMMAND(remove) = {
	.name = "remove",
	.summary = "Remove an account's passkeys, device tokens or bound DIDs",
	.details =
		"A passkey takes the tokens that it made with it, except those given with --keep.",
	.operand = "ACCOUNT",
	.flags = FLAGS(&id_flag, &keep_flag, &all_flag, ACCOUNT_FLAGS),
	.run = run_remove,
};

COMMAND(disable) = {
	.name = "disable",
	.summary = "Refuse an account, by every mechanism",
	.details = "Covers the name in any letter case, and ends its portal sessions and its\n"
		   "invitation. Connections that have logged in already stay open.",
	.operand = "ACCOUNT",
	.flags = FLAGS(ACCOUNT_FLAGS),
	.run = run_disable,
};

COMMAND(enable) = {
	.name = "enable",
	.summary = "Let a disabled account log in again",
	.operand = "ACCOUNT",
	.flags = FLAGS(ACCOUNT_FLAGS),
	.run = run_enable,
};
