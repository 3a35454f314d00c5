/*
 * didauthd starts before the servers that ask it, and stops after them. Dovecot is restarted rather
 * than reloaded, because it reads import_environment only when it starts. Postfix is reloaded, so
 * port 25 stays open throughout, and a Postfix that was stopped is not started.
 */
#include "cli/setup/services.h"

#include "cli/setup/program.h"
#include "cli/setup/site.h"

static bool systemctl(const char *verb, const char *unit, struct fault *why)
{
	return program_run(ARGV("systemctl", verb, unit), NULL, why);
}

/* systemd refuses to start a unit that has failed, or been started, several times in a row. */
static bool restart(const char *unit, struct fault *why)
{
	bool was_loaded;

	return program_test(ARGV("systemctl", "reset-failed", unit), &was_loaded, why) &&
	       systemctl("restart", unit, why);
}

bool services_read_states(struct service_states *out, struct fault *why)
{
	bool dovecot_is_active;

	*out = (struct service_states){ 0 };
	if (!program_test(ARGV("systemctl", "is-active", "dovecot"), &dovecot_is_active, why))
		return refuse_within(why, "setup needs systemd");
	if (!dovecot_is_active)
		return refuse(
			why, FAULT_UNSUPPORTED,
			"systemd is not running Dovecot; start it with: systemctl start dovecot");
	return program_test(ARGV("systemctl", "is-active", "didauthd"), &out->daemon_is_active,
			    why) &&
	       program_test(ARGV("systemctl", "is-enabled", "didauthd"), &out->daemon_is_enabled,
			    why);
}

bool services_read_postfix_state(struct service_states *out, struct fault *why)
{
	return program_test(ARGV("postfix", "status"), &out->postfix_is_running, why);
}

static bool check(enum server server, struct fault *why)
{
	const char *const *checkers[SERVER_COUNT] = {
		[SERVER_DIDAUTHD] = ARGV("didauthd", "--config", SITE_DAEMON_CONFIG, "--check"),
		[SERVER_DOVECOT] = ARGV("doveconf", "-n"),
		[SERVER_POSTFIX] = ARGV("postfix", "check"),
	};

	return program_run(checkers[server], NULL, why);
}

bool services_check(const struct journal *journal, struct fault *why)
{
	for (enum server server = 0; server < SERVER_COUNT; server++)
		if (journal_touches(journal, server) && !check(server, why))
			return false;
	return true;
}

bool services_start(const struct journal *journal, struct fault *why)
{
	if (!restart("didauthd", why) || !systemctl("enable", "didauthd", why))
		return false;
	if (journal_touches(journal, SERVER_DOVECOT) && !restart("dovecot", why))
		return false;
	return !journal->before.postfix_is_running ||
	       program_run(ARGV("postfix", "reload"), NULL, why);
}

bool services_reload_daemon(struct fault *why)
{
	return systemctl("reload", "didauthd", why);
}

/*
 * A server that is down right after a change may have died of it, and is started. One that is down
 * at --undo was stopped by the administrator.
 */
static bool restore_postfix(const struct journal *journal, struct fault *why)
{
	struct service_states now = { 0 };
	struct fault unanswered;

	if (!journal_touches(journal, SERVER_POSTFIX))
		return true;
	if (!program_run(ARGV("postconf", "-M"), NULL, why))
		return false;
	if (program_run(ARGV("postfix", "reload"), NULL, why))
		return true;
	if (!services_read_postfix_state(&now, &unanswered) || now.postfix_is_running)
		return false;
	if (journal->kind == JOURNAL_PENDING && journal->before.postfix_is_running)
		return restart("postfix", why);
	return true;
}

static bool restore_dovecot(const struct journal *journal, struct fault *why)
{
	bool should_run = true;

	if (!journal_touches(journal, SERVER_DOVECOT))
		return true;
	if (journal->kind == JOURNAL_APPLIED &&
	    !program_test(ARGV("systemctl", "is-active", "dovecot"), &should_run, why))
		return false;
	return !should_run || (check(SERVER_DOVECOT, why) && restart("dovecot", why));
}

static bool restore_daemon(const struct service_states *before, struct fault *why)
{
	if (!before->daemon_is_enabled && !systemctl("disable", "didauthd", why))
		return false;
	if (before->daemon_is_active)
		return check(SERVER_DIDAUTHD, why) && restart("didauthd", why);
	return systemctl("stop", "didauthd", why);
}

/*
 * No server is restarted on settings that it would refuse, which an unrelated edit can cause.
 * didauthd stays for as long as a Dovecot that asks it may be running.
 */
bool services_restore(const struct journal *journal, struct fault *why)
{
	struct fault postfix_fault;
	bool has_postfix = restore_postfix(journal, &postfix_fault);

	if (!restore_dovecot(journal, why) || !restore_daemon(&journal->before, why))
		return false;
	if (!has_postfix)
		*why = postfix_fault;
	return has_postfix;
}
