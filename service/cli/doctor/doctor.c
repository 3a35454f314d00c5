/*
 * didauth doctor: checks an installation from end to end, and says how to fix what it finds.
 *
 * It reads the daemon's configuration, and then checks the settings, the files that they name, the
 * listeners, the store, the sources of accounts, the password back end and the mail servers. Each
 * check adds its findings to one list, and none stops the others, so one run shows every problem.
 * Nothing is changed. Whatever would keep the daemon from starting is left to didauthd --check,
 * which settings.c runs, so that those rules are not written twice.
 */
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "cli/admin/context.h"
#include "cli/doctor/as_user.h"
#include "cli/output.h"
#include "config/sources.h"

/* The file that was in fact read, from an origin such as "didauthd.conf:12". */
static void write_config_path(struct buffer *out, const struct config *config)
{
	const struct config_entry *entry = config->entries;

	while (entry != NULL && entry->line == 0)
		entry = entry->next;
	if (entry != NULL)
		buffer_add(out, slice_from(entry->origin,
					   (size_t)(strrchr(entry->origin, ':') - entry->origin)));
}

/* Searches the LDAP directory of accounts as a login would. */
static void check_directory(struct doctor *doctor, const void *context)
{
	const struct accounts_options *options = context;
	struct account_query query = { .text = SLICE("did:example:doctor") };
	struct account_answer answer = { 0 };
	void *directory = NULL;
	struct fault why;

	/* didauthd --check reports settings that cannot be used. */
	if (!account_source_ldap.open(options, &directory, &why) || directory == NULL)
		return;
	query.deadline_ms = clock_steady_ms() + options->directory.timeout_ms;
	if (!account_source_ldap.find_by_did(directory, &query, &answer, &why))
		doctor_report(doctor, "directory-unavailable",
			      "Start it, or correct [directory] servers, the login or the base.",
			      "%s", why.detail);
	buffer_free(&answer.storage);
	account_source_ldap.close(directory);
}

/* A machine's mail servers may have nothing to do with this daemon. */
static void check_mail_servers(struct doctor *doctor)
{
	const char *chosen = getenv("DIDAUTH_DOCTOR_SERVERS");
	struct slice names = slice_of(chosen != NULL ? chosen : "dovecot postfix");

	for (struct slice name; slice_take_word(&names, &name);) {
		if (slice_is(name, "dovecot"))
			doctor_check_dovecot(doctor);
		else if (slice_is(name, "postfix"))
			doctor_check_postfix(doctor);
		else
			doctor_report(doctor, "unchecked", "List only dovecot and postfix.",
				      "DIDAUTH_DOCTOR_SERVERS names %.*s", SLICE_ARG(name));
	}
}

/* Appends to `findings`. False if memory ran out, so that some may be missing. */
static bool run_checks(const struct command_line *args, json_t *findings, json_t *warnings)
{
	struct doctor doctor = { .args = args, .findings = findings, .warnings = warnings };
	SCOPED(config_free) struct config config = { 0 };
	SCOPED_BUFFER(path);
	struct fault why;

	if (!admin_context_read_config(args, &config, &why)) {
		doctor_report(&doctor, "configuration",
			      "Correct it and run this again: the other checks need the settings.",
			      "%s", why.detail);
		return !doctor.is_incomplete;
	}
	write_config_path(&path, &config);
	doctor.config = &config;
	doctor.config_path = path.len > 0 ? buffer_text(&path) : NULL;
	doctor_check_settings(&doctor);
	doctor_check_files(&doctor);
	doctor_check_listeners(&doctor);
	doctor_check_store(&doctor);
	if (config.accounts.directory.servers[0] != '\0')
		doctor_run_as_daemon(&doctor, check_directory, &config.accounts);
	doctor_check_source(&doctor);
	doctor_check_passwords(&doctor);
	check_mail_servers(&doctor);
	return !doctor.is_incomplete && !path.failed;
}

static void print_list(const char *prefix, json_t *findings)
{
	json_t *finding;
	size_t i;

	json_array_foreach (findings, i, finding) {
		print_line("%s%.*s: %.*s", prefix, SLICE_ARG(json_member(finding, "code")),
			   SLICE_ARG(json_member(finding, "problem")));
		print_line("    %.*s", SLICE_ARG(json_member(finding, "remedy")));
	}
}

static void print_findings(json_t *findings, json_t *warnings)
{
	print_list("", findings);
	print_list("warning: ", warnings);
	if (json_array_size(findings) == 0)
		print_line("Nothing is wrong.");
}

static bool check_and_print(const struct command_line *args, bool *is_healthy, struct fault *why)
{
	SCOPED_JSON findings = json_array();
	SCOPED_JSON warnings = json_array();

	if (findings == NULL || warnings == NULL || !run_checks(args, findings, warnings))
		return out_of_memory(why);

	size_t count = json_array_size(findings);
	SCOPED_JSON report =
		json_pack("{ss sO sO*}", "status", count == 0 ? "ok" : "fail", "findings", findings,
			  "warnings", json_array_size(warnings) > 0 ? warnings : NULL);
	if (!flag_given(args, &json_flag))
		print_findings(findings, warnings);
	else if (!print_json(report, why))
		return false;
	*is_healthy = count == 0;
	return true;
}

static bool run(const struct command_line *args, struct fault *why)
{
	bool is_healthy;

	if (!check_and_print(args, &is_healthy, why))
		return false;
	/* Findings are the result. Returning false would make main() print a fault too. */
	if (!is_healthy)
		exit(EXIT_FAILURE);
	return true;
}

COMMAND(doctor) = {
	.name = "doctor",
	.summary = "Check a site, and say how to fix what is wrong",
	.details =
		"Run it as root, beside the running daemon. It changes nothing, and exits with 1\n"
		"if it finds anything.",
	.flags = FLAGS(&admin_config_flag, &admin_set_flag, &json_flag),
	.run = run,
};
