/* didauth rename and delete. Both give a name up, and say what can still log in under it. */
#include <stdio.h>

#include "account/name_rule.h"
#include "cli/admin/account_command.h"
#include "cli/admin/daemon_client.h"
#include "cli/output.h"
#include "store/state_dir.h"

static const struct flag yes_flag = { .name = "yes", .help = "Do not ask first" };

static void print_renamed(json_t *account)
{
	json_t *old = json_object_get(account, "old");

	if (old != NULL)
		account_print_logins(old);
	account_print(account);
	account_print_logins(account);
}

static bool run_rename(const struct command_line *args, struct fault *why)
{
	SCOPED(account_command_close) struct account_command command = { 0 };
	struct slice new_name = slice_trim(slice_of(args->second_operand));
	struct fault other;

	if (new_name.len == 0)
		return refuse(why, FAULT_BAD_SETTING, "the new name is missing");
	if (!account_command_open(&command, args, args->operand, why))
		return false;
	manage_rename_account(command.manager, command.principal, new_name, account_command_done,
			      &command);
	if (!account_command_wait(&command, why)) {
		if (fault_is_temporary(why->code))
			refuse_within(why, "run this again to finish it");
		return false;
	}

	if (!account_name_check_means(command.principal.text,
				      json_member(command.result, "account"),
				      command.manager.default_domain, NAME_MATCH_FOLDED, &other)) {
		json_t *old = json_pack("{so}", "account", json_from_slice(command.principal.text));

		if (json_object_set_new(command.result, "old", old) != 0)
			return out_of_memory(why);
		account_command_find_logins(&command, old);
	}
	account_command_find_logins(&command, command.result);
	return account_command_print(&command, args, print_renamed, why);
}

static bool confirm(struct account_command *command, struct fault *why)
{
	char answer[16];

	manage_describe(command->manager, command->principal, account_command_done, command);
	if (!account_command_wait(command, why))
		return false;

	const json_t *account = command->result;
	print_note(
		"Delete %.*s for good (passkeys: %zu, device tokens: %zu, bound DIDs: %zu)? [y/N]",
		SLICE_ARG(json_member(account, "account")),
		json_count(json_object_get(account, "passkeys")),
		json_count(json_object_get(account, "tokens")),
		json_count(json_object_get(account, "dids")));
	if (fgets(answer, sizeof(answer), stdin) != NULL &&
	    slice_lists_nocase(SLICE("y yes"), slice_trim(slice_of(answer))))
		return true;
	return refuse(why, FAULT_BAD_SETTING, "nothing was deleted; answer yes, or give --yes");
}

static void print_deleted(json_t *account)
{
	print_line("Deleted %.*s", SLICE_ARG(json_member(account, "account")));
}

/* The embedded store keeps the throttles in the daemon's memory, which this process cannot reach.
 */
static bool clear_throttles_of_daemon(const struct account_command *command, struct fault *why)
{
	const struct config *config = &command->admin.config;
	struct daemon_client client;
	struct state_files files;
	SCOPED_BUFFER(name);
	SCOPED_JSON result = NULL;

	if (config->store.url[0] != '\0' || !config->passwords.throttle ||
	    !state_dir_find_daemon(config->store.state_dir, &files))
		return true;
	if (!daemon_client_has_admin_api(config)) {
		if (config->passwords.backend[0] == '\0')
			return true;
		return refuse(why, FAULT_BAD_SETTING, "the daemon has no admin API");
	}
	account_name_add_qualified(&name, command->principal.text, command->manager.default_domain);
	if (!buffer_check(&name, why) || !daemon_client_init(&client, config, why))
		return false;
	client.token = config->http.admin_token;

	SCOPED_JSON body = json_pack("{so}", "target", json_from_slice(buffer_slice(&name)));
	if (body == NULL)
		return refuse(why, FAULT_MALFORMED, "the name is not UTF-8");
	return daemon_client_call(&client, "POST", "/v1/throttle-clearances", body, &result, why);
}

static bool run_delete(const struct command_line *args, struct fault *why)
{
	SCOPED(account_command_close) struct account_command command = { 0 };

	if (!account_command_open(&command, args, args->operand, why))
		return false;
	if (!flag_given(args, &yes_flag) && !confirm(&command, why))
		return false;
	if (!clear_throttles_of_daemon(&command, why))
		print_note(
			"Warning: the name's wrong passwords stay counted for up to 20 minutes: %s",
			why->detail);
	manage_delete(command.manager, command.principal, account_command_done, &command);
	return account_command_finish(&command, args, print_deleted, why);
}

COMMAND(rename) = {
	.name = "rename",
	.summary = "Give an account another name, with its passkeys and devices",
	.details = "Rename the mailbox first. The new name must have no passkeys, tokens or bound\n"
		   "DIDs. If the command is interrupted, run it again.",
	.operand = "OLD NEW",
	.flags = FLAGS(ACCOUNT_FLAGS),
	.run = run_rename,
};

COMMAND(delete) = {
	.name = "delete",
	.summary = "Forget an account, so that its name can be given out again",
	.details = "This also forgets that it was disabled, or had passwords off.",
	.operand = "ACCOUNT",
	.flags = FLAGS(&yes_flag, ACCOUNT_FLAGS),
	.run = run_delete,
};
