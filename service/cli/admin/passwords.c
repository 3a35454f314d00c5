/* didauth passwords, for one account or for a list. */
#include "cli/admin/account_command.h"
#include "cli/admin/list_flags.h"
#include "cli/output.h"

static void print_switched(json_t *account)
{
	bool off = json_is_true(json_object_get(account, "passwords_off"));

	print_line("Passwords are %s for %.*s", off ? "off" : "on",
		   SLICE_ARG(json_member(account, "account")));
}

static bool switch_list(struct account_command *command, const struct command_line *args,
			json_t *names, bool on, struct fault *why)
{
	SCOPED_JSON report = json_pack("{s[]}", "accounts");

	for (size_t i = 0; i < json_array_size(names); i++) {
		command->principal.text = json_slice(json_array_get(names, i));
		manage_set_passwords(command->manager, command->principal, on, account_command_done,
				     command);
		if (!account_command_wait(command, why))
			return refuse_within(why, "stopped at %.*s, after %zu of %zu accounts",
					     SLICE_ARG(command->principal.text), i,
					     json_array_size(names));
		account_command_find_logins(command, command->result);
		if (!flag_given(args, &json_flag)) {
			print_switched(command->result);
			account_print_logins(command->result);
		} else if (json_array_append(json_object_get(report, "accounts"),
					     command->result) != 0) {
			return out_of_memory(why);
		}
	}
	return !flag_given(args, &json_flag) || print_json(report, why);
}

static bool run(const struct command_line *args, struct fault *why)
{
	SCOPED(account_command_close) struct account_command command = { 0 };
	SCOPED_JSON names = NULL;
	bool on = strcmp(args->operand, "on") == 0;
	bool has_list = flag_given(args, &list_file_flag);

	if (!on && strcmp(args->operand, "off") != 0)
		return refuse(why, FAULT_BAD_SETTING, "expected off or on, and then the account");
	if (has_list == (args->second_operand != NULL))
		return refuse(why, FAULT_BAD_SETTING, "give either an account or --file");
	if (!list_flags_read_names(args, &names, why))
		return false;
	if (!account_command_open(&command, args, args->second_operand, why))
		return false;
	if (!on)
		print_note("A mail server that checks passwords by itself goes on accepting them.");
	if (has_list)
		return switch_list(&command, args, names, on, why);
	manage_set_passwords(command.manager, command.principal, on, account_command_done,
			     &command);
	return account_command_finish(&command, args, print_switched, why);
}

COMMAND(passwords) = {
	.name = "passwords",
	.summary = "Refuse an account's passwords, or accept them again",
	.details = "Keys and device tokens go on working. A list is checked whole before any\n"
		   "account changes.",
	.operand = "off|on [ACCOUNT]",
	.flags = FLAGS(&list_file_flag, &list_column_flag, ACCOUNT_FLAGS),
	.run = run,
};
