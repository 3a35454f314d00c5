/*
 * Prepares the process, in the order that privilege separation needs: load the configuration, fork
 * the root helper if PAM or shadow needs one, and run the supervisor. The supervisor calls back to
 * drop root once it has bound its sockets, and before any thread starts.
 */
#include "daemon/process.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/log.h"
#include "base/text.h"
#include "daemon/privileges.h"
#include "daemon/supervisor.h"
#include "mail/queue.h"
#include "passwords/helper.h"

struct process {
	const struct process_plan *plan;
	const struct generation *first;
	struct process_user identity;
	bool has_sockets;
};

int process_report_error(const struct fault *why)
{
	SCOPED_BUFFER(line);

	text_escape(&line, slice_of(why->detail), "");
	fprintf(stderr, "%s: %s\n", program_invocation_short_name, buffer_text(&line));
	return EXIT_FAILURE;
}

static void raise_descriptor_limit(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
		limit.rlim_cur = limit.rlim_max;
		setrlimit(RLIMIT_NOFILE, &limit);
	}
}

static password_check_fn *root_check_of(const struct generation *g)
{
	const struct password_backend *backend = passwords_backend(g->setup.passwords);

	return backend != NULL && backend->needs_root ? backend->check : NULL;
}

static bool start_helper(const struct process *p, struct fault *why)
{
	static const char *const none[] = { NULL };
	const char *const *leftovers = p->plan->leftovers;
	const struct helper_plan plan = { .check = root_check_of(p->first),
					  .leftovers = leftovers != NULL ? leftovers : none };

	if (plan.check == NULL && leftovers == NULL)
		return true;
	return helper_start(&plan, why);
}

/*
 * The operator should learn this at the start, and not when a key has to be withdrawn in a hurry.
 */
static void warn_of_unreadable_files(const struct process *p)
{
	const struct config *config = &p->first->config;
	bool uses_ldap = slice_equal_nocase(slice_of(config->passwords.backend), SLICE("ldap"));
	const char *const paths[] = { p->plan->sources.path, config->accounts.accounts_file,
				      uses_ldap ? config->passwords.ldap_file : NULL };

	for (size_t i = 0; i < COUNT_OF(paths); i++)
		if (paths[i] != NULL && access(paths[i], R_OK) != 0 && errno == EACCES)
			log_say(LOG_LEVEL_WARNING, "user %s cannot read %s, so a reload would fail",
				p->identity.name, paths[i]);
}

static bool on_unprivileged(void *caller, struct fault *why)
{
	struct process *p = caller;

	p->has_sockets = true;
	if (!privileges_drop(&p->identity, &p->first->config, why))
		return false;
	warn_of_unreadable_files(p);
	log_start();
	return true;
}

static void on_stopped(void *caller)
{
	helper_stop(((struct process *)caller)->has_sockets);
	mail_queue_stop();
	log_stop();
}

static void choose_log(const struct config *config)
{
	const struct log_config *log = &config->log;

	if (slice_is(slice_of(log->format), "json"))
		log_as_json();
	if (slice_is(slice_of(log->target), "syslog"))
		log_to_syslog(program_invocation_short_name);
}

static int serve(struct process *p, struct generation *first)
{
	const struct supervisor_plan plan = {
		.sources = &p->plan->sources,
		.user = p->identity.name,
		.needs_no_store = p->plan->needs_no_store,
		.unprivileged = on_unprivileged,
		.ready = p->plan->ready,
		.stopped = on_stopped,
		.caller = p,
	};

	raise_descriptor_limit();
	return supervisor_run(&plan, first) ? EXIT_SUCCESS : EXIT_FAILURE;
}

int process_run(const struct process_plan *plan)
{
	struct fault why;
	/* A check reports to whoever ran it, and leaves the daemon's log alone. */
	struct generation *first =
		generation_load_first(&plan->sources, plan->check_only ? NULL : choose_log, &why);
	struct process p = { .plan = plan, .first = first };

	if (first == NULL)
		return process_report_error(&why);

	bool must_leave_root = plan->must_leave_root || root_check_of(first) != NULL;
	if (!privileges_choose(first->config.server.user, must_leave_root, &p.identity, &why) ||
	    (!plan->check_only && !start_helper(&p, &why))) {
		generation_free(first);
		return process_report_error(&why);
	}
	if (!plan->check_only)
		return serve(&p, first);
	printf("The configuration is valid; accounts: %zu\n",
	       accounts_count(first->setup.accounts));
	generation_free(first);
	return EXIT_SUCCESS;
}
