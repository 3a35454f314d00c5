/* didauth revive: for one account, a list, or all that a misconfigured source has retired. */
#include "account/retired.h"
#include "cli/admin/account_command.h"
#include "cli/admin/list_flags.h"
#include "cli/output.h"

enum {
	DEFAULT_HOURS = 24,
	MAX_HOURS = 24 * 366,
	SECONDS_PER_HOUR = 3600
};

static const struct flag all_flag = {
	.name = "all",
	.help = "Every account that was retired lately, unless its stable id has changed",
};
static const struct flag hours_flag = {
	.name = "hours",
	.value = "N",
	.help = "How far back --all goes (default: 24)",
};

struct retired_search {
	json_t *names;
	struct buffer cursor;
	json_int_t since;
	struct admin_result result;
};

static void on_page(void *caller, const struct store_page *page)
{
	struct retired_search *search = caller;

	search->result.finished = true;
	search->result.ok = page->why == NULL;
	if (page->why != NULL) {
		*search->result.why = *page->why;
		return;
	}
	for (size_t i = 0; i < page->count; i++) {
		SCOPED(account_record_free) struct account_record record = { 0 };
		struct fault unreadable;

		if (!account_record_read(page->records[i].value, &record, &unreadable))
			continue;

		const json_t *owner = account_record_last_retired(&record);
		if (owner != NULL &&
		    json_integer_value(json_object_get(owner, "at")) >= search->since &&
		    json_array_append_new(search->names,
					  json_from_slice(json_member(owner, "name"))) != 0)
			search->result.ok = out_of_memory(search->result.why);
	}
	buffer_truncate(&search->cursor, 0);
	buffer_add(&search->cursor, page->next);
}

/* NULL on failure. */
static json_t *find_retired(struct admin_context *admin, unsigned hours, struct fault *why)
{
	struct retired_search search = {
		.names = json_array(),
		.since = account_now() - (json_int_t)hours * SECONDS_PER_HOUR,
	};

	do {
		search.result = (struct admin_result){ .why = why };
		store_scan(admin->link, buffer_slice(&search.cursor), on_page, &search);
		admin_context_wait(admin, &search.result.finished);
	} while (search.result.ok && search.cursor.len > 0);
	if (!search.result.ok || !buffer_check(&search.cursor, why))
		json_release(&search.names);
	buffer_free(&search.cursor);
	return search.names;
}

static void print_revived(json_t *account)
{
	print_line("%.*s is revived", SLICE_ARG(json_member(account, "account")));
}

/* Adds the account to the report's "accounts" or "refused". False if the rest must wait. */
static bool revive_listed(struct account_command *command, const struct command_line *args,
			  json_t *report, struct fault *why)
{
	struct slice name = command->principal.text;

	manage_revive(command->manager, command->principal, !flag_given(args, &all_flag),
		      account_command_done, command);
	if (account_command_wait(command, why)) {
		account_command_find_logins(command, command->result);
		if (!flag_given(args, &json_flag)) {
			print_revived(command->result);
			account_print_logins(command->result);
		}
		return json_array_append(json_object_get(report, "accounts"), command->result) ==
			       0 ||
		       out_of_memory(why);
	}
	if (fault_is_temporary(why->code))
		return refuse_within(why, "stopped at %.*s", SLICE_ARG(name));
	print_note("%.*s is not revived: %s", SLICE_ARG(name), why->detail);

	json_t *refusal =
		json_pack("{so ss so}", "account", json_from_slice(name), "code",
			  fault_name(why->code), "detail", json_from_message(why->detail));
	return json_array_append_new(json_object_get(report, "refused"), refusal) == 0 ||
	       out_of_memory(why);
}

/* --all meets true leavers as well, so only a name that the operator gave can fail the command. */
static bool revive_each(struct account_command *command, const struct command_line *args,
			const json_t *names, struct fault *why)
{
	SCOPED_JSON report = json_pack("{s[] s[]}", "accounts", "refused");

	for (size_t i = 0; i < json_array_size(names); i++) {
		command->principal.text = json_slice(json_array_get(names, i));
		if (!revive_listed(command, args, report, why))
			return false;
	}
	if (flag_given(args, &json_flag) && !print_json(report, why))
		return false;

	size_t refused = json_array_size(json_object_get(report, "refused"));
	size_t revived = json_array_size(names) - refused;
	if (refused > 0 && !flag_given(args, &all_flag))
		return refuse(why, FAULT_CONFLICT, "%zu revived, and %zu not", revived, refused);
	print_note("%zu revived, and %zu not.", revived, refused);
	return true;
}

static bool run(const struct command_line *args, struct fault *why)
{
	SCOPED(account_command_close) struct account_command command = { 0 };
	SCOPED_JSON names = NULL;
	bool all = flag_given(args, &all_flag);
	unsigned hours = DEFAULT_HOURS;

	if ((args->operand != NULL) + all + flag_given(args, &list_file_flag) != 1)
		return refuse(why, FAULT_BAD_SETTING, "give one of ACCOUNT, --file and --all");
	if (!all && flag_given(args, &hours_flag))
		return refuse(why, FAULT_BAD_SETTING, "--hours goes with --all");
	if (!flag_number(args, &hours_flag, 1, MAX_HOURS, &hours, why) ||
	    !list_flags_read_names(args, &names, why) ||
	    !account_command_open(&command, args, args->operand, why))
		return false;
	if (args->operand != NULL) {
		manage_revive(command.manager, command.principal, true, account_command_done,
			      &command);
		return account_command_finish(&command, args, print_revived, why);
	}
	if (all)
		names = find_retired(&command.admin, hours, why);
	return names != NULL && revive_each(&command, args, names, why);
}

COMMAND(revive) = {
	.name = "revive",
	.summary = "Bring back what an account had enrolled before it left the source",
	.details = "Use it only if the name still belongs to the same person.",
	.operand = "[ACCOUNT]",
	.flags = FLAGS(&list_file_flag, &list_column_flag, &all_flag, &hours_flag, ACCOUNT_FLAGS),
	.run = run,
};
