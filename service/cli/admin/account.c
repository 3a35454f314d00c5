/*
 * didauth account, invite, remove, disable and enable. Each opens the daemon's store, runs one
 * operation of account/manage.h as the operator, and prints its JSON result, either as it is or as
 * text. The admin API and the portal call the same operations.
 */
#include <time.h>

#include "account/manage.h"
#include "base/clock.h"
#include "cli/admin/context.h"
#include "cli/output.h"

#define ACCOUNT_FLAGS &admin_config_flag, &admin_set_flag, &json_flag

enum {
	MAX_HOURS = 720,
	MS_PER_HOUR = 3600 * MS_PER_SECOND
};

static const struct flag hours_flag = {
	.name = "hours",
	.value = "N",
	.help = "How long the link lasts",
};
static const struct flag id_flag = {
	.name = "id",
	.value = "ID",
	.help = "A passkey, token or DID, as didauth account lists it",
};
static const struct flag all_flag = {
	.name = "all",
	.help = "Every passkey, token and DID, and the invitation",
};

struct account_command {
	struct admin_context admin;
	struct account_manager manager;
	struct principal principal;
	bool finished;
	json_t *result;
	struct fault why;
};

static void account_command_close(struct account_command *command)
{
	json_decref(command->result);
	admin_context_close(&command->admin);
}

static bool account_command_open(struct account_command *command, const struct command_line *args,
				 struct fault *why)
{
	struct config *config = &command->admin.config;

	if (!admin_context_open(&command->admin, args, why) ||
	    !passkey_options_settle(&config->passkey, &config->arena, why))
		return false;
	command->manager = (struct account_manager){
		.store = command->admin.link,
		.options = &config->passkey,
		.default_domain = slice_of(config->accounts.default_domain),
	};
	command->principal = (struct principal){
		.role = PRINCIPAL_OPERATOR,
		.text = slice_trim(slice_of(args->operand)),
	};
	return true;
}

static void on_done(void *caller, json_t *result, const struct fault *why)
{
	struct account_command *command = caller;

	command->finished = true;
	command->result = json_incref(result);
	if (why != NULL)
		command->why = *why;
}

/* Waits for the operation that was started, and prints its result. */
static bool account_command_finish(struct account_command *command, const struct command_line *args,
				   void (*print)(json_t *result), struct fault *why)
{
	admin_context_wait(&command->admin, &command->finished);
	if (command->result == NULL) {
		*why = command->why;
		if (why->code == FAULT_MALFORMED || why->code == FAULT_UNSUPPORTED)
			why->code = FAULT_BAD_SETTING; /* the operand, or the configuration */
		return false;
	}
	if (flag_given(args, &json_flag))
		return print_json(command->result, why);
	print(command->result);
	return true;
}

struct time_string {
	char text[32];
};

static struct time_string format_time(const json_t *object, const char *name)
{
	time_t seconds = (time_t)json_integer_value(json_object_get(object, name));
	struct time_string out = { "never" };
	struct tm parts;

	if (seconds > 0 && gmtime_r(&seconds, &parts) != NULL)
		strftime(out.text, sizeof(out.text), "%F %RZ", &parts);
	return out;
}

static void describe_limits(struct buffer *out, const json_t *entry)
{
	json_t *services = json_object_get(entry, "services");
	struct slice passkey = json_member(entry, "passkey");

	if (json_is_true(json_object_get(entry, "backed_up")))
		buffer_add_text(out, ", synced");
	if (services != NULL)
		buffer_add_text(out, json_count(services) == 0 ? ", for all services" : ", for");
	for (size_t i = 0; i < json_count(services); i++)
		buffer_printf(out, " %.*s", SLICE_ARG(json_slice(json_item(services, i))));
	if (passkey.len > 0)
		buffer_printf(out, ", made by passkey %.*s", SLICE_ARG(passkey));
}

static void print_entries(const char *title, json_t *entries)
{
	print_line("%s:%s", title, json_count(entries) == 0 ? " none" : "");
	for (size_t i = 0; i < json_count(entries); i++) {
		const json_t *entry = json_item(entries, i);
		SCOPED_BUFFER(limits);

		describe_limits(&limits, entry);
		print_line("  %.*s  %.*s", SLICE_ARG(json_member(entry, "id")),
			   SLICE_ARG(json_member(entry, "name")));
		print_line("    created %s, last used %s%s", format_time(entry, "created").text,
			   format_time(entry, "last_used").text, buffer_text(&limits));
	}
}

static void print_dids(json_t *entries)
{
	if (entries != NULL)
		print_line("Bound DIDs:");
	for (size_t i = 0; i < json_count(entries); i++) {
		const json_t *entry = json_item(entries, i);

		print_line("  %.*s  %.*s", SLICE_ARG(json_member(entry, "id")),
			   SLICE_ARG(json_member(entry, "did")));
		print_line("    bound %s", format_time(entry, "created").text);
	}
}

static void print_account(json_t *account)
{
	print_line("%.*s is %s", SLICE_ARG(json_member(account, "account")),
		   json_is_true(json_object_get(account, "disabled")) ? "disabled" : "enabled");
	if (json_object_get(account, "invited_until") != NULL)
		print_line("Invited until %s", format_time(account, "invited_until").text);
	print_entries("Passkeys", json_object_get(account, "passkeys"));
	print_entries("Device tokens", json_object_get(account, "tokens"));
	print_dids(json_object_get(account, "dids"));
}

/* A user who has only a password has no record, so a mistyped name cannot be refused. */
static void print_disabled(json_t *account)
{
	print_account(account);
	if (json_count(json_object_get(account, "passkeys")) == 0 &&
	    json_count(json_object_get(account, "tokens")) == 0 &&
	    json_count(json_object_get(account, "dids")) == 0)
		print_note("Any name can be disabled, known or not, so check its spelling.");
}

static void print_invitation(json_t *invitation)
{
	print_line("%.*s", SLICE_ARG(json_member(invitation, "url")));
	print_note("Whoever opens this link can enrol one passkey for %.*s, until %s.",
		   SLICE_ARG(json_member(invitation, "account")),
		   format_time(invitation, "expires").text);
}

static bool run_account(const struct command_line *args, struct fault *why)
{
	SCOPED(account_command_close) struct account_command command = { 0 };

	if (!account_command_open(&command, args, why))
		return false;
	manage_describe(command.manager, command.principal, on_done, &command);
	return account_command_finish(&command, args, print_account, why);
}

static bool run_invite(const struct command_line *args, struct fault *why)
{
	SCOPED(account_command_close) struct account_command command = { 0 };
	unsigned hours = 0;

	if (!flag_number(args, &hours_flag, 1, MAX_HOURS, &hours, why) ||
	    !account_command_open(&command, args, why))
		return false;
	manage_invite(command.manager, command.principal, hours * MS_PER_HOUR, on_done, &command);
	return account_command_finish(&command, args, print_invitation, why);
}

static bool run_remove(const struct command_line *args, struct fault *why)
{
	SCOPED(account_command_close) struct account_command command = { 0 };

	if (flag_given(args, &id_flag) == flag_given(args, &all_flag))
		return refuse(why, FAULT_BAD_SETTING, "give either --id or --all");
	if (!account_command_open(&command, args, why))
		return false;
	if (flag_given(args, &all_flag))
		manage_revoke_all(command.manager, command.principal, on_done, &command);
	else
		manage_revoke(command.manager, command.principal,
			      slice_of(flag_value(args, &id_flag)), on_done, &command);
	return account_command_finish(&command, args, print_account, why);
}

static bool set_disabled(const struct command_line *args, bool disabled, struct fault *why)
{
	SCOPED(account_command_close) struct account_command command = { 0 };

	if (!account_command_open(&command, args, why))
		return false;
	manage_set_disabled(command.manager, command.principal, disabled, on_done, &command);
	return account_command_finish(&command, args, disabled ? print_disabled : print_account,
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

COMMAND(account) = {
	.name = "account",
	.summary = "List an account's passkeys, device tokens and bound DIDs",
	.operand = "ACCOUNT",
	.flags = FLAGS(ACCOUNT_FLAGS),
	.run = run_account,
};

COMMAND(invite) = {
	.name = "invite",
	.summary = "Print a link that enrols one passkey",
	.details = "The link works once, and replaces any earlier one for the account.",
	.operand = "ACCOUNT",
	.flags = FLAGS(&hours_flag, ACCOUNT_FLAGS),
	.run = run_invite,
};

COMMAND(remove) = {
	.name = "remove",
	.summary = "Remove an account's passkeys, device tokens or bound DIDs",
	.details = "A passkey takes the tokens that it made with it.",
	.operand = "ACCOUNT",
	.flags = FLAGS(&id_flag, &all_flag, ACCOUNT_FLAGS),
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
