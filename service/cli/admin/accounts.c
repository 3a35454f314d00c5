/* didauth accounts and didauth account: who is there, and what can log in. */
#include <stdio.h>
#include <time.h>

#include "account/listing.h"
#include "base/text.h"
#include "cli/admin/account_command.h"
#include "cli/admin/account_print.h"
#include "cli/output.h"

enum {
	MIN_NAME_WIDTH = 7,
	MAX_NAME_WIDTH = 40,
	DATE_LENGTH = 10
};

static const struct flag not_enrolled_flag = {
	.name = "not-enrolled",
	.help = "Only those without a passkey, DID or device token",
};
static const struct flag using_password_flag = {
	.name = "using-password",
	.help = "Only those whose password works, and was used in the last 30 days",
};
static const struct flag unused_flag = {
	.name = "unused",
	.value = "DAYS",
	.help = "Only those without a login for so long",
};
static const struct flag gone_flag = {
	.name = "gone",
	.help = "Only those that the source does not have",
};
static const struct flag search_flag = {
	.name = "search",
	.value = "TEXT",
	.help = "Only those with this in the name",
};
static const struct flag locks_flag = {
	.name = "locks",
	.help = "Ask Dovecot about each account's lock, even on a large site",
};
static const struct flag csv_flag = {
	.name = "csv",
	.help = "Print CSV for a spreadsheet",
};

/* Other commands open the accounts file and the directory only if they are the source. */
static bool open_with_sources(struct account_command *command, const struct command_line *args,
			      struct fault *why)
{
	struct admin_context *admin = &command->admin;

	if (!account_command_open(command, args, args->operand, why))
		return false;
	if (admin->accounts == NULL && command->manager.accounts_fault == NULL)
		admin->accounts = accounts_new(&admin->config.accounts, &admin->accounts_fault);
	command->manager.accounts = admin->accounts;
	if (admin->accounts == NULL)
		command->manager.accounts_fault = &admin->accounts_fault;
	return true;
}

static long long number(const json_t *object, const char *name)
{
	return json_integer_value(json_object_get(object, name));
}

static const char *yes_or_no(const json_t *object, const char *name)
{
	return json_is_true(json_object_get(object, name)) ? "yes" : "no";
}

static void print_summary(const json_t *summary, void (*print)(const char *, ...))
{
	print("Shown: %lld of %lld. In all: %lld enabled, %lld disabled, %lld locked, %lld gone.",
	      number(summary, "matching"), number(summary, "accounts"), number(summary, "enabled"),
	      number(summary, "disabled"), number(summary, "locked"), number(summary, "gone"));
	print("Not enrolled: %lld. Passwords work for %lld, of whom %lld used one in %d days.",
	      number(summary, "not_enrolled"), number(summary, "passwords"),
	      number(summary, "using_password"), LISTING_PASSWORD_DAYS);
}

static int count_characters(struct slice text)
{
	int count = 0;

	for (uint32_t c; text_take_char(&text, &c);)
		count++;
	return count;
}

static void print_row(const json_t *row, int width)
{
	struct slice name = json_member(row, "account");
	int padding = width - count_characters(name);
	SCOPED_BUFFER(times);

	for (enum proof_kind kind = PROOF_PASSWORD; kind < PROOF_KIND_COUNT; kind++)
		if (number(row, listing_login_member(kind)) > 0)
			buffer_printf(&times, "%s%s %.*s", times.len > 0 ? ", " : "",
				      proof_kind_name(kind), DATE_LENGTH,
				      account_format_time(row, listing_login_member(kind)).text);
	print_with_names(
		"%.*s%*s  %-8.*s  %8lld  %4lld  %7lld  %7lld  %-7s  %-9s  %s", SLICE_ARG(name),
		padding > 0 ? padding : 0, "", SLICE_ARG(json_member(row, "state")),
		number(row, "passkeys"), number(row, "dids"), number(row, "devices"),
		number(row, "retired"), number(row, "invited_until") > 0 ? "yes" : "no",
		yes_or_no(row, "passwords"), times.len > 0 ? buffer_text(&times) : "never");
}

static void print_table(json_t *list)
{
	const json_t *rows = json_object_get(list, "accounts");
	int width = MIN_NAME_WIDTH;

	for (size_t i = 0; i < json_array_size(rows); i++) {
		int length = count_characters(json_member(json_array_get(rows, i), "account"));

		if (length > width && length <= MAX_NAME_WIDTH)
			width = length;
	}
	print_line(
		"%-*s  STATE     PASSKEYS  DIDS  DEVICES  RETIRED  INVITED  PASSWORDS  LAST LOGINS",
		width, "ACCOUNT");
	for (size_t i = 0; i < json_array_size(rows); i++)
		print_row(json_array_get(rows, i), width);
	print_line("%s", "");
	print_summary(json_object_get(list, "summary"), print_line);
}

/* In UTC, and in a form that spreadsheets take for a time. */
static void add_csv_time(struct buffer *out, const json_t *row, const char *name)
{
	time_t seconds = (time_t)number(row, name);
	struct account_time shown = { "" };
	struct tm parts;

	if (seconds > 0 && gmtime_r(&seconds, &parts) != NULL)
		strftime(shown.text, sizeof(shown.text), "%F %T", &parts);
	buffer_printf(out, ",%s", shown.text);
}

static bool print_csv(const json_t *list, struct fault *why)
{
	const json_t *rows = json_object_get(list, "accounts");
	SCOPED_BUFFER(out);

	buffer_add_text(&out, "account,state,disabled,lock_unknown,passwords,passkeys,dids,devices,"
			      "retired,invited_until");
	for (enum proof_kind kind = PROOF_PASSWORD; kind < PROOF_KIND_COUNT; kind++)
		buffer_printf(&out, ",%s", listing_login_member(kind));
	buffer_add_text(&out, "\r\n");
	for (size_t i = 0; i < json_array_size(rows); i++) {
		const json_t *row = json_array_get(rows, i);

		output_add_csv_text(&out, json_member(row, "account"));
		buffer_printf(&out, ",%.*s,%s,%s,%s,%lld,%lld,%lld,%lld",
			      SLICE_ARG(json_member(row, "state")), yes_or_no(row, "disabled"),
			      yes_or_no(row, "lock_unknown"), yes_or_no(row, "passwords"),
			      number(row, "passkeys"), number(row, "dids"), number(row, "devices"),
			      number(row, "retired"));
		add_csv_time(&out, row, "invited_until");
		for (enum proof_kind kind = PROOF_PASSWORD; kind < PROOF_KIND_COUNT; kind++)
			add_csv_time(&out, row, listing_login_member(kind));
		buffer_add_text(&out, "\r\n");
	}
	if (!buffer_check(&out, why))
		return false;
	/* Without a byte order mark, Excel reads the file in a legacy encoding. */
	if (!slice_all(buffer_slice(&out), byte_is_ascii))
		fputs("\xef\xbb\xbf", stdout);
	fputs(buffer_text(&out), stdout);
	print_summary(json_object_get(list, "summary"), print_note);
	return true;
}

static bool run_accounts(const struct command_line *args, struct fault *why)
{
	SCOPED(account_command_close) struct account_command command = { 0 };
	struct listing_query query = {
		.not_enrolled = flag_given(args, &not_enrolled_flag),
		.using_password = flag_given(args, &using_password_flag),
		.gone = flag_given(args, &gone_flag),
		.search = slice_of(flag_value(args, &search_flag)),
		.all_locks = flag_given(args, &locks_flag),
	};

	if (flag_given(args, &csv_flag) && flag_given(args, &json_flag))
		return refuse(why, FAULT_BAD_SETTING, "give either --csv or --json");
	if (!flag_number(args, &unused_flag, 1, LISTING_MAX_DAYS, &query.unused_days, why) ||
	    !open_with_sources(&command, args, why))
		return false;
	manage_list_accounts(command.manager, &query, account_command_done, &command);
	if (!account_command_wait(&command, why))
		return false;

	long long unknown = number(json_object_get(command.result, "summary"), "lock_unknown");
	bool printed = flag_given(args, &csv_flag)
			       ? print_csv(command.result, why)
			       : account_command_print(&command, args, print_table, why);
	if (printed && unknown > 0)
		print_note("Dovecot was not asked whether %lld of the accounts are locked; --locks "
			   "asks, slowly.",
			   unknown);
	return printed;
}

static bool has_stored_state(const json_t *account)
{
	static const char *const members[] = { "passkeys", "tokens",	    "dids",
					       "disabled", "passwords_off", "invited_until" };

	for (size_t i = 0; i < COUNT_OF(members); i++) {
		const json_t *value = json_object_get(account, members[i]);

		if (json_count(value) > 0 && !json_is_false(value))
			return true;
	}
	return false;
}

static bool run_account(const struct command_line *args, struct fault *why)
{
	SCOPED(account_command_close) struct account_command command = { 0 };

	if (!open_with_sources(&command, args, why))
		return false;
	manage_inspect_account(command.manager, command.principal.text, account_command_done,
			       &command);
	if (!account_command_wait(&command, why))
		return false;
	if (json_is_false(json_object_get(command.result, "known")))
		return refuse(why, FAULT_NO_ACCOUNT,
			      "no source lists %.*s, and it has neither enrolled nor logged in",
			      SLICE_ARG(command.principal.text));

	struct slice unchecked = json_member(command.result, "unchecked");
	if (unchecked.len > 0 && !has_stored_state(command.result))
		return refuse(why, FAULT_BACKEND_UNAVAILABLE,
			      "cannot tell whether the account exists: %.*s", SLICE_ARG(unchecked));
	return account_command_print(&command, args, account_print_inspected, why);
}

COMMAND(accounts) = {
	.name = "accounts",
	.summary = "List every account, with what it has enrolled and its last logins",
	.details = "An account is shown if it passes all the filters that are given.",
	.flags = FLAGS(&not_enrolled_flag, &using_password_flag, &unused_flag, &gone_flag,
		       &search_flag, &locks_flag, &csv_flag, ACCOUNT_FLAGS),
	.run = run_accounts,
};

COMMAND(account) = {
	.name = "account",
	.summary = "Show everything that can log in as an account",
	.operand = "ACCOUNT",
	.flags = FLAGS(ACCOUNT_FLAGS),
	.run = run_account,
};
