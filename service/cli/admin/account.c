/* didauth account, invite, remove, disable and enable: the operator at the account desk. */
#include <time.h>

#include "account/manage.h"
#include "base/clock.h"
#include "cli/admin/context.h"
#include "cli/output.h"

#define SITE_FLAGS &site_config_flag, &site_set_flag, &json_flag

enum {
	MAX_HOURS = 720,
	MS_PER_HOUR = 3600 * MS_PER_SECOND
};

static const struct flag hours_flag = { "hours", "N", "How long the link lasts" };
static const struct flag id_flag = { "id", "ID",
				     "A passkey, token or DID, as didauth account lists it" };
static const struct flag all_flag = { "all", NULL,
				      "Every passkey, token and DID, and the invitation" };

struct job {
	struct site site;
	struct account_manager manager;
	struct principal principal;
	bool finished;
	json_t *result;
	struct fault why;
};

static void job_close(struct job *job)
{
	json_decref(job->result);
	site_close(&job->site);
}

static bool job_open(struct job *job, const struct arguments *args, struct fault *why)
{
	struct config *config = &job->site.config;

	if (!site_open(&job->site, args, why) ||
	    !passkey_options_settle(&config->passkey, &config->arena, why))
		return false;
	job->manager = (struct account_manager){ job->site.link, &config->passkey };
	job->principal =
		(struct principal){ PRINCIPAL_OPERATOR, slice_trim(slice_of(args->operand)) };
	return true;
}

static void on_done(void *caller, json_t *result, const struct fault *why)
{
	struct job *job = caller;

	job->finished = true;
	job->result = json_incref(result);
	if (why != NULL)
		job->why = *why;
}

static bool job_print(struct job *job, const struct arguments *args, void (*print)(json_t *result),
		      struct fault *why)
{
	site_wait(&job->site, &job->finished);
	if (job->result == NULL) {
		*why = job->why;
		if (why->code == FAULT_MALFORMED || why->code == FAULT_UNSUPPORTED)
			why->code = FAULT_BAD_SETTING; /* the operand, or the configuration */
		return false;
	}
	if (flag_given(args, &json_flag))
		return print_json(job->result, why);
	print(job->result);
	return true;
}

struct time_text {
	char text[32];
};

static struct time_text time_of(const json_t *object, const char *name)
{
	time_t seconds = (time_t)json_integer_value(json_object_get(object, name));
	struct time_text out = { "never" };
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
		print_line("    created %s, last used %s%s", time_of(entry, "created").text,
			   time_of(entry, "last_used").text, buffer_text(&limits));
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
		print_line("    bound %s", time_of(entry, "created").text);
	}
}

static void print_account(json_t *account)
{
	print_line("%.*s is %s", SLICE_ARG(json_member(account, "account")),
		   json_is_true(json_object_get(account, "disabled")) ? "disabled" : "enabled");
	if (json_object_get(account, "invited_until") != NULL)
		print_line("Invited until %s", time_of(account, "invited_until").text);
	print_entries("Passkeys", json_object_get(account, "passkeys"));
	print_entries("Device tokens", json_object_get(account, "tokens"));
	print_dids(json_object_get(account, "dids"));
}

/* A password's user leaves no record, so a typing mistake cannot be refused. */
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
		   time_of(invitation, "expires").text);
}

static bool run_account(const struct arguments *args, struct fault *why)
{
	SCOPED(job_close) struct job job = { 0 };

	if (!job_open(&job, args, why))
		return false;
	manage_describe(job.manager, job.principal, on_done, &job);
	return job_print(&job, args, print_account, why);
}

static bool run_invite(const struct arguments *args, struct fault *why)
{
	SCOPED(job_close) struct job job = { 0 };
	unsigned hours = 0;

	if (!flag_number(args, &hours_flag, 1, MAX_HOURS, &hours, why) ||
	    !job_open(&job, args, why))
		return false;
	manage_invite(job.manager, job.principal, hours * MS_PER_HOUR, on_done, &job);
	return job_print(&job, args, print_invitation, why);
}

static bool run_remove(const struct arguments *args, struct fault *why)
{
	SCOPED(job_close) struct job job = { 0 };

	if (flag_given(args, &id_flag) == flag_given(args, &all_flag))
		return refuse(why, FAULT_BAD_SETTING, "give either --id or --all");
	if (!job_open(&job, args, why))
		return false;
	if (flag_given(args, &all_flag))
		manage_revoke_all(job.manager, job.principal, on_done, &job);
	else
		manage_revoke(job.manager, job.principal, slice_of(flag_value(args, &id_flag)),
			      on_done, &job);
	return job_print(&job, args, print_account, why);
}

static bool set_disabled(const struct arguments *args, bool disabled, struct fault *why)
{
	SCOPED(job_close) struct job job = { 0 };

	if (!job_open(&job, args, why))
		return false;
	manage_set_disabled(job.manager, job.principal, disabled, on_done, &job);
	return job_print(&job, args, disabled ? print_disabled : print_account, why);
}

static bool run_disable(const struct arguments *args, struct fault *why)
{
	return set_disabled(args, true, why);
}

static bool run_enable(const struct arguments *args, struct fault *why)
{
	return set_disabled(args, false, why);
}

COMMAND(account) = {
	.name = "account",
	.summary = "List an account's passkeys, device tokens and bound DIDs",
	.operand = "ACCOUNT",
	.flags = FLAGS(SITE_FLAGS),
	.run = run_account,
};

COMMAND(invite) = {
	.name = "invite",
	.summary = "Print a link that enrols one passkey",
	.details = "The link works once, and replaces any earlier one for the account.",
	.operand = "ACCOUNT",
	.flags = FLAGS(&hours_flag, SITE_FLAGS),
	.run = run_invite,
};

COMMAND(remove) = {
	.name = "remove",
	.summary = "Remove an account's passkeys, device tokens or bound DIDs",
	.details = "A passkey takes the tokens that it made with it.",
	.operand = "ACCOUNT",
	.flags = FLAGS(&id_flag, &all_flag, SITE_FLAGS),
	.run = run_remove,
};

COMMAND(disable) = {
	.name = "disable",
	.summary = "Refuse an account, by every mechanism",
	.details = "Covers the name in any letter case, and ends its portal sessions and its\n"
		   "invitation. Connections that have logged in already stay open.",
	.operand = "ACCOUNT",
	.flags = FLAGS(SITE_FLAGS),
	.run = run_disable,
};

COMMAND(enable) = {
	.name = "enable",
	.summary = "Let a disabled account log in again",
	.operand = "ACCOUNT",
	.flags = FLAGS(SITE_FLAGS),
	.run = run_enable,
};
