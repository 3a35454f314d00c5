/* didauth invite: for one account or a list, with the links printed or mailed. */
#include <stdio.h>

#include "account/manage_joining.h"
#include "account/notice.h"
#include "base/clock.h"
#include "cli/admin/account_command.h"
#include "cli/admin/invite_warnings.h"
#include "cli/admin/list_flags.h"
#include "cli/output.h"
#include "mail/smtp.h"

enum {
	MAX_HOURS = 720,
	MS_PER_HOUR = 3600 * MS_PER_SECOND
};

static const struct flag hours_flag = {
	.name = "hours",
	.value = "N",
	.help = "How long the link lasts",
};
static const struct flag mail_flag = {
	.name = "mail",
	.help = "Send each link through [mail] relay, and do not print it",
};
static const struct flag to_flag = {
	.name = "to",
	.value = "ADDRESS",
	.help = "Mail one account's link to another address",
};
static const struct flag to_column_flag = {
	.name = "to-column",
	.value = "HEADING",
	.help = "The table's column that has other addresses to mail to",
};
static const struct flag replace_flag = {
	.name = "replace",
	.help = "Also invite those in the list who have a link already",
};

struct invite_run {
	struct account_command *command;
	unsigned lifetime_ms;
	enum invitation_scope scope;
	bool mails;
	bool as_json;
	json_t *outcomes; /* one for each account so far */
	size_t skipped;
	size_t failed;
};

static void print_invitation(json_t *invitation)
{
	print_line("%.*s", SLICE_ARG(json_member(invitation, "url")));
	print_note("Whoever opens this link can enrol one passkey for %.*s, until %s.",
		   SLICE_ARG(json_member(invitation, "account")),
		   account_format_time(invitation, "expires").text);
	if (json_is_true(json_object_get(invitation, "disabled")))
		print_note("The account is disabled, so that passkey will work only after didauth "
			   "enable.");
}

static void warn_of_account(struct account_command *command)
{
	manage_describe(command->manager, command->principal, account_command_done, command);
	admin_context_wait(&command->admin, &command->finished);
	invite_warnings_print(&command->admin.config, command->result);
}

static bool mail_link(const struct config *config, json_t *invitation, struct slice other_address,
		      struct fault *why)
{
	struct slice account = json_member(invitation, "account");
	SCOPED_BUFFER(to);
	SCOPED_BUFFER(body);

	if (other_address.len > 0)
		buffer_add(&to, other_address);
	else
		account_notice_add_address(&to, &config->mail, account,
					   slice_of(config->accounts.default_domain));
	buffer_printf(&body,
		      "You are invited to create a passkey for the account %.*s.\n"
		      "A passkey lets you sign in with your fingerprint, face, PIN or\n"
		      "security key. Open this link on your own phone or computer:\n\n%.*s\n\n"
		      "The link works once, until %s (UTC), and replaces any\n"
		      "earlier one. It does not ask for your password. Whoever opens it\n"
		      "gets your account, so do not pass it on.\n",
		      SLICE_ARG(account), SLICE_ARG(json_member(invitation, "url")),
		      account_format_time(invitation, "expires").text);

	const struct mail_message message = {
		.to = buffer_slice(&to),
		.subject = "Create a passkey for your account",
		.body = buffer_slice(&body),
	};
	if (!buffer_check(&to, why) || !buffer_check(&body, why) ||
	    !mail_send(&config->mail, &message, NULL, why))
		return false;
	if (json_object_set_new(invitation, "mailed_to", json_from_slice(message.to)) != 0)
		return out_of_memory(why);
	return true;
}

static bool print_link(const json_t *invitation, struct fault *why)
{
	print_line("%.*s %.*s", SLICE_ARG(json_member(invitation, "account")),
		   SLICE_ARG(json_member(invitation, "url")));
	if (fflush(stdout) != 0 || ferror(stdout))
		return refuse(why, FAULT_INTERNAL, "cannot write the link");
	return true;
}

static bool confirm(struct account_command *command, const json_t *invitation, struct fault *why)
{
	manage_confirm_invitation(command->manager, json_member(invitation, "url"),
				  account_command_done, command);
	if (!account_command_wait(command, why))
		return refuse_within(why, "the link went out, but another run would replace it");
	return true;
}

/* A link in JSON is handed over only at the end, and so is confirmed there. */
static bool invite_one(const struct invite_run *run, const json_t *row, json_t *outcome,
		       struct fault *why)
{
	struct account_command *command = run->command;
	struct slice other_address = json_slice(json_array_get(row, 1));

	if (other_address.len > 0 && !mail_address_check(other_address, why))
		return false;
	command->principal.text = json_slice(json_array_get(row, 0));
	manage_prepare_invitation(command->manager, command->principal, run->lifetime_ms,
				  run->scope, account_command_done, command);
	if (!account_command_wait(command, why))
		return false;
	if (json_object_update(outcome, command->result) != 0)
		return out_of_memory(why);
	if (json_object_get(outcome, "skipped") != NULL)
		return true;
	if (run->mails)
		return mail_link(&command->admin.config, outcome, other_address, why) &&
		       confirm(command, outcome, why);
	return run->as_json || (print_link(outcome, why) && confirm(command, outcome, why));
}

static void print_progress(const json_t *outcome, size_t number, size_t total)
{
	struct slice skipped = json_member(outcome, "skipped");
	struct slice to = json_member(outcome, "mailed_to");
	SCOPED_BUFFER(text);

	if (json_object_get(outcome, "failed") != NULL)
		buffer_add_text(&text, "failed");
	else if (skipped.len > 0)
		buffer_printf(&text, "skipped, already %.*s", SLICE_ARG(skipped));
	else if (to.len > 0)
		buffer_printf(&text, "mailed to %.*s", SLICE_ARG(to));
	else
		buffer_add_text(&text, "invited");
	if (json_object_get(outcome, "replaced") != NULL)
		buffer_add_text(&text, "; any earlier link is void");
	print_note("%zu/%zu %.*s: %s", number, total, SLICE_ARG(json_member(outcome, "account")),
		   buffer_text(&text));
}

/* An outage ends the run, since every further account would fail too, and might lose its link. */
static bool invite_each(struct invite_run *run, const json_t *rows, struct fault *why)
{
	for (size_t i = 0; i < json_array_size(rows); i++) {
		const json_t *row = json_array_get(rows, i);
		json_t *outcome = json_pack("{sO}", "account", json_array_get(row, 0));

		if (json_array_append_new(run->outcomes, outcome) != 0)
			return out_of_memory(why);

		bool invited = invite_one(run, row, outcome, why);
		if (!invited || run->mails)
			json_object_del(outcome, "url");
		if (!invited) {
			run->failed++;
			json_object_set_new(outcome, "failed", json_from_message(why->detail));
		} else if (json_object_get(outcome, "skipped") != NULL) {
			run->skipped++;
		}
		print_progress(outcome, i + 1, json_array_size(rows));
		if (!invited && fault_is_temporary(why->code) && why->code != FAULT_FETCH_FAILED)
			return false;
	}
	return true;
}

static bool report(const struct invite_run *run, size_t total, struct fault *why)
{
	size_t tried = json_array_size(run->outcomes);

	if (run->as_json) {
		SCOPED_JSON all = json_pack("{sO}", "accounts", run->outcomes);

		if (!print_json(all, why))
			return false;
		if (fflush(stdout) != 0 || ferror(stdout))
			return refuse(why, FAULT_INTERNAL, "cannot write the report");
	}
	print_note("Invited: %zu. Skipped: %zu. Failed: %zu. Not tried: %zu.",
		   tried - run->skipped - run->failed, run->skipped, run->failed, total - tried);
	for (size_t i = 0; i < tried; i++) {
		const json_t *outcome = json_array_get(run->outcomes, i);

		if (json_object_get(outcome, "failed") != NULL)
			print_note("Failed: %.*s: %.*s", SLICE_ARG(json_member(outcome, "account")),
				   SLICE_ARG(json_member(outcome, "failed")));
		if (run->as_json && json_object_get(outcome, "url") != NULL &&
		    !confirm(run->command, outcome, why))
			return false;
	}
	return true;
}

static bool invite_rows(struct invite_run *run, const json_t *rows, struct fault *why)
{
	SCOPED_JSON outcomes = json_array();
	struct fault outage;

	run->outcomes = outcomes;
	bool finished = invite_each(run, rows, &outage);
	if (!report(run, json_array_size(rows), why))
		return false;
	if (finished && run->failed == 0)
		return true;
	if (run->scope != INVITE_ANY)
		print_note("To invite only the rest, run the command again%s.",
			   run->scope == INVITE_UNENROLLED ? " without --replace" : "");
	if (finished)
		return refuse(why, FAULT_FETCH_REFUSED, "not every account was invited");
	*why = outage;
	return refuse_within(why, "stopped");
}

static bool check_flags(const struct command_line *args, struct fault *why)
{
	static const struct {
		const struct flag *flag;
		const struct flag *needs;
	} rules[] = {
		{ .flag = &list_column_flag, .needs = &list_file_flag },
		{ .flag = &replace_flag, .needs = &list_file_flag },
		{ .flag = &to_column_flag, .needs = &list_file_flag },
		{ .flag = &to_column_flag, .needs = &mail_flag },
		{ .flag = &to_flag, .needs = &mail_flag },
	};

	if (flag_given(args, &list_file_flag) == (args->operand != NULL))
		return refuse(why, FAULT_BAD_SETTING, "give either an account or --file");
	if (flag_given(args, &list_file_flag) && flag_given(args, &to_flag))
		return refuse(why, FAULT_BAD_SETTING, "--to is for one account; use --to-column");
	for (size_t i = 0; i < COUNT_OF(rules); i++)
		if (flag_given(args, rules[i].flag) && !flag_given(args, rules[i].needs))
			return refuse(why, FAULT_BAD_SETTING, "--%s needs --%s",
				      rules[i].flag->name, rules[i].needs->name);
	return true;
}

static bool check_settings(const struct invite_run *run, struct fault *why)
{
	const struct config *config = &run->command->admin.config;

	if (!passkeys_are_on(&config->passkey))
		return refuse(why, FAULT_BAD_SETTING, "passkeys are off: set [passkey] rp_id");
	if (run->mails && config->mail.relay[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING, "--mail needs [mail] relay and from");
	return !run->mails || mail_options_check(&config->mail, why);
}

static bool invite_account(struct invite_run *run, const struct command_line *args,
			   struct fault *why)
{
	struct account_command *command = run->command;
	struct principal principal = command->principal;

	if (run->mails) {
		SCOPED_JSON rows = json_pack("[[oo]]", json_from_slice(principal.text),
					     json_from_slice(slice_of(flag_value(args, &to_flag))));

		if (rows == NULL)
			return refuse(why, FAULT_BAD_SETTING, "the account or --to is not UTF-8");
		run->scope = INVITE_ANY;
		if (!invite_rows(run, rows, why))
			return false;
		command->principal = principal;
	} else {
		manage_invite(command->manager, principal, run->lifetime_ms, account_command_done,
			      command);
		if (!account_command_wait(command, why) ||
		    !account_command_print(command, args, print_invitation, why))
			return false;
	}
	warn_of_account(command);
	return true;
}

static bool run_invite(const struct command_line *args, struct fault *why)
{
	SCOPED(account_command_close) struct account_command command = { 0 };
	SCOPED_JSON rows = NULL;
	unsigned hours = 0;

	if (!check_flags(args, why) || !flag_number(args, &hours_flag, 1, MAX_HOURS, &hours, why))
		return false;
	if (args->operand == NULL) {
		rows = list_flags_read(args, flag_value(args, &to_column_flag), why);
		if (rows == NULL)
			return false;
	}

	struct invite_run run = {
		.command = &command,
		.lifetime_ms = hours * MS_PER_HOUR,
		.scope = flag_given(args, &replace_flag) ? INVITE_UNENROLLED : INVITE_UNINVITED,
		.mails = flag_given(args, &mail_flag),
		.as_json = flag_given(args, &json_flag),
	};
	if (!account_command_open(&command, args, args->operand, why) || !check_settings(&run, why))
		return false;
	if (rows == NULL)
		return invite_account(&run, args, why);
	invite_warnings_print(&command.admin.config, NULL);
	return invite_rows(&run, rows, why);
}

COMMAND(invite) = {
	.name = "invite",
	.summary = "Print or mail links that each enrol one passkey",
	.details =
		"A link works once. For one account, it replaces any earlier link. A list skips\n"
		"those who are disabled or have a passkey or a link, so it can be run again.",
	.operand = "[ACCOUNT]",
	.flags = FLAGS(&hours_flag, &list_file_flag, &list_column_flag, &replace_flag, &mail_flag,
		       &to_flag, &to_column_flag, ACCOUNT_FLAGS),
	.run = run_invite,
};
