/*
 * didauth setup: connects this machine's Dovecot and Postfix to didauthd.
 *
 * Planning changes nothing: it reads the servers' settings, and gives the whole new text of each
 * file. Applying is a transaction. The old files go into the pending journal first, and that
 * journal is deleted only once a login has worked. So a pending journal always means "go back",
 * whether this run finds that out itself or the next one finds the journal after a crash.
 */
#include <signal.h>
#include <unistd.h>

#include "base/file.h"
#include "cli/output.h"
#include "cli/setup/daemon_config.h"
#include "cli/setup/dovecot.h"
#include "cli/setup/postfix.h"
#include "cli/setup/realms.h"
#include "cli/setup/services.h"
#include "cli/setup/trial.h"

static const struct flag apply_flag = { .name = "apply", .help = "Make the changes" };
static const struct flag undo_flag = { .name = "undo", .help = "Take them back" };
static const struct flag force_flag = {
	.name = "force",
	.help = "With --undo: also files that were edited since, keeping copies",
};

static volatile sig_atomic_t is_interrupted;

static void note_signal(int number)
{
	(void)number;
	is_interrupted = 1;
}

/* From here on, neither Ctrl-C nor a lost terminal ends the program halfway. */
static void catch_signals(void)
{
	static const int numbers[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE };
	const struct sigaction action = { .sa_handler = note_signal, .sa_flags = SA_RESTART };

	for (size_t i = 0; i < COUNT_OF(numbers); i++)
		sigaction(numbers[i], &action, NULL);
}

static bool check_not_interrupted(struct fault *why)
{
	return !is_interrupted || refuse(why, FAULT_ABORTED, "interrupted");
}

enum extent {
	FILES_ONLY, /* no server has been told of the change */
	FILES_AND_SERVICES
};

/* The journal stays until all of it has worked, so a failure here can be tried again. */
static bool go_back(struct journal *journal, enum extent extent, struct fault *why)
{
	if (!journal_restore(journal, why) ||
	    (extent == FILES_AND_SERVICES && !services_restore(journal, why)) ||
	    !journal_discard(journal, why))
		return refuse_within(why, "going back is unfinished; fix this and run the same "
					  "command again");
	return true;
}

static bool recover(bool may_change, struct fault *why)
{
	SCOPED_JOURNAL(pending);

	if (!journal_load(&pending, JOURNAL_PENDING, why))
		return false;
	if (!pending.exists)
		return true;
	if (!may_change)
		return refuse(
			why, FAULT_CONFLICT,
			"an earlier run was cut short; --apply and --undo each begin by taking "
			"it back");
	print_line("Taking back an earlier run that was cut short.");
	return go_back(&pending, FILES_AND_SERVICES, why);
}

static bool plan(struct site *site, struct fault *why)
{
	if (!setup_dovecot_read(site, why) || !services_read_states(&site->states, why))
		return false;
	print_line("Dovecot %s: %s", site->dovecot.series, site->dovecot.config_path);
	if (!setup_postfix_plan(site, why) || !setup_daemon_config_plan(site, why) ||
	    !setup_dovecot_plan(site, why))
		return false;
	changes_print(&site->changes);
	print_line("%s", "");
	return true;
}

/* Someone may have edited a file while setup waited for an answer. */
static bool check_unchanged(const struct changes *changes, struct fault *why)
{
	for (size_t i = 0; i < changes->count; i++) {
		const struct change *change = &changes->items[i];
		SCOPED_BUFFER(text);
		bool exists;

		if (!changes_read_file(change->path, &exists, &text, why))
			return false;
		if (exists != change->existed || !slice_equal(buffer_slice(&text), change->before))
			return refuse(why, FAULT_CONFLICT, "%s has just changed; run this again",
				      change->path);
	}
	return true;
}

static bool remove_trial_keys(const struct change *change, struct fault *why)
{
	SCOPED_BUFFER(text);

	if (!file_read(change->path, MAX_CHANGED_FILE, &text, why))
		return false;
	if (!slice_equal(buffer_slice(&text), change->after))
		return refuse(why, FAULT_CONFLICT, "%s was edited during the trial", change->path);
	return changes_write_file(change->path, change->before, why) && services_reload_daemon(why);
}

static bool write_and_check(const struct changes *changes, const struct journal *pending,
			    struct fault *why)
{
	for (size_t i = 0; i < changes->count; i++)
		if (!changes_write_file(changes->items[i].path, changes->items[i].after, why))
			return false;
	return services_check(pending, why) && check_not_interrupted(why);
}

static bool start_and_prove(struct site *site, struct trial *trial, const struct journal *pending,
			    struct fault *why)
{
	const struct changes *changes = &site->changes;

	return services_start(pending, why) && check_not_interrupted(why) &&
	       trial_run(trial, site, why) &&
	       remove_trial_keys(&changes->items[changes->count - 1], why) &&
	       check_not_interrupted(why) &&
	       journal_record(&site->applied, changes, &site->states, why);
}

static bool changes_postfix(const struct changes *changes)
{
	for (size_t i = 0; i < changes->count; i++)
		if (changes->items[i].server == SERVER_POSTFIX)
			return true;
	return false;
}

static bool apply(struct site *site, struct fault *why)
{
	SCOPED(trial_free) struct trial trial = { 0 };
	SCOPED_JOURNAL(pending);

	if (!trial_prepare(&trial, site, why) ||
	    (changes_postfix(&site->changes) && !services_read_postfix_state(&site->states, why)) ||
	    !check_unchanged(&site->changes, why))
		return false;
	catch_signals();
	if (!journal_load(&pending, JOURNAL_PENDING, why) ||
	    !journal_record(&pending, &site->changes, &site->states, why))
		return false;

	bool is_valid = write_and_check(&site->changes, &pending, why);
	if (!is_valid || !start_and_prove(site, &trial, &pending, why)) {
		struct fault cause = *why;

		print_note("Going back, because: %s", cause.detail);
		if (!go_back(&pending, is_valid ? FILES_AND_SERVICES : FILES_ONLY, why))
			return false;
		return refuse(why, cause.code, "the site is as it was: %s", cause.detail);
	}
	if (!journal_discard(&pending, why))
		return false;
	print_line("Done. Passwords work as before. To take this back: didauth setup --undo");
	return true;
}

static bool undo(struct site *site, struct fault *why)
{
	SCOPED_BUFFER(edited);

	if (!site->applied.exists) {
		print_line("Nothing to undo.");
		return true;
	}
	if (!journal_list_edited(&site->applied, &edited, why))
		return false;
	if (edited.len > 0 && !flag_given(site->args, &force_flag))
		return refuse(
			why, FAULT_CONFLICT,
			"nothing was undone; --force goes on, and keeps copies of these files, "
			"which were edited after setup:%s",
			buffer_text(&edited));
	catch_signals();
	if (!go_back(&site->applied, FILES_AND_SERVICES, why))
		return false;
	print_line("The configuration is as it was before setup.");
	print_line("Passkeys, device tokens and DIDs are kept, but do not log in through Dovecot "
		   "until setup is applied again.");
	print_line("Dovecot checks passwords alone, even those that didauth has disabled or turned "
		   "off.");
	return true;
}

static bool check_flags(const struct command_line *args, struct fault *why)
{
	bool is_undo = flag_given(args, &undo_flag);

	if (!is_undo && flag_given(args, &force_flag))
		return refuse(why, FAULT_BAD_SETTING, "--force goes with --undo");
	if (is_undo && args->use_count > 1U + flag_given(args, &force_flag))
		return refuse(why, FAULT_BAD_SETTING, "--undo goes only with --force");
	if (geteuid() != 0)
		return refuse(why, FAULT_BAD_SETTING, "run this as root");
	return true;
}

static bool run(const struct command_line *args, struct fault *why)
{
	SCOPED(site_free) struct site site = { .args = args };
	SCOPED(file_close) int lock = -1;
	bool is_apply = flag_given(args, &apply_flag);
	bool is_undo = flag_given(args, &undo_flag);

	if (!check_flags(args, why) || !journal_lock(&lock, why) ||
	    !recover(is_apply || is_undo, why) ||
	    !journal_load(&site.applied, JOURNAL_APPLIED, why))
		return false;
	if (is_undo)
		return undo(&site, why);
	if (!plan(&site, why))
		return false;
	if (site.changes.count == 0 && site.states.daemon_is_active &&
	    site.states.daemon_is_enabled) {
		print_line("Nothing to change.");
		return true;
	}
	if (is_apply)
		return apply(&site, why);
	print_line("Nothing was changed. With --apply, setup does this, starts didauthd, restarts "
		   "Dovecot, reloads Postfix and tries a login.");
	return true;
}

COMMAND(setup) = {
	.name = "setup",
	.summary = "Connect this machine's Dovecot and Postfix to didauthd",
	.details =
		"Run it as root. Without --apply it only shows the changes. With it, it proves a\n"
		"login, and goes back by itself if anything fails. Passwords go on working.",
	.flags = FLAGS(&apply_flag, &undo_flag, &force_flag, &setup_realm_flag, &setup_postfix_flag,
		       &setup_account_flag),
	.run = run,
};
