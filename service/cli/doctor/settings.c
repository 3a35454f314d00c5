/*
 * Checks the settings. It runs didauthd --check for those that are invalid, passes its warnings on,
 * and itself reports the settings that are valid but unwise.
 */
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "cli/admin/context.h"
#include "cli/doctor/report.h"
#include "jsonld/contexts.h"
#include "vc/vocabulary.h"

enum {
	MAX_STDERR_BYTES = 64 * 1024
};

/* Looks beside this program, then where `make install` puts it, and otherwise leaves it to PATH. */
static void find_daemon_program(struct buffer *out)
{
	static const char *const prefixes[] = { "", "../sbin/" };
	char self[PATH_MAX];
	const char *dir = realpath("/proc/self/exe", self) != NULL ? dirname(self) : NULL;

	for (size_t i = 0; dir != NULL && i < COUNT_OF(prefixes); i++) {
		buffer_printf(out, "%s/%sdidauthd", dir, prefixes[i]);
		if (access(buffer_text(out), X_OK) == 0)
			return;
		buffer_truncate(out, 0);
	}
	buffer_add_text(out, "didauthd");
}

/* Returns zero or an errno. The child's standard error goes to the descriptor `errors`. */
static int spawn_check(const struct doctor *doctor, int errors, pid_t *child)
{
	const char *argv[2 * MAX_FLAG_USES + 5] = { NULL, "--check" };
	posix_spawn_file_actions_t actions;
	SCOPED_BUFFER(program);
	size_t count = 2;

	find_daemon_program(&program);
	argv[0] = buffer_text(&program);
	if (doctor->config_path != NULL) {
		argv[count++] = "--config";
		argv[count++] = doctor->config_path;
	}
	for (size_t i = 0; flag_value_at(doctor->args, &admin_set_flag, i) != NULL; i++) {
		argv[count++] = "--set";
		argv[count++] = flag_value_at(doctor->args, &admin_set_flag, i);
	}
	int error = posix_spawn_file_actions_init(&actions);
	if (error != 0)
		return error;
	error = posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO);
	if (error == 0)
		error = posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null",
							 O_WRONLY, 0);
	if (error == 0)
		error = posix_spawnp(child, argv[0], &actions, NULL, (char *const *)argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	return error;
}

/* The end is kept, since the last line is the one that says why the check failed. */
static void read_errors(int fd, struct buffer *text)
{
	uint8_t chunk[PIPE_BUF];

	for (ssize_t got; (got = read(fd, chunk, sizeof(chunk))) > 0;) {
		buffer_add(text, slice_from(chunk, (size_t)got));
		if (text->len > MAX_STDERR_BYTES)
			buffer_drop_front(text, text->len - MAX_STDERR_BYTES);
	}
}

/* Makes a note of each line "TIME warning TEXT", and returns the last of the other lines. */
static struct slice note_warnings(struct doctor *doctor, struct slice text)
{
	struct slice last = SLICE("didauthd --check failed");

	for (struct slice line; slice_take_next(&text, '\n', &line);) {
		struct slice rest = line;
		struct slice stamp;

		if (slice_skip(&line, "didauthd: ") || !slice_take_until(&rest, ' ', &stamp) ||
		    !slice_skip(&rest, "warning "))
			last = line;
		else
			doctor_warn(doctor, "setting", rest, "Correct it, unless it is meant.");
	}
	return last;
}

static void run_daemon_check(struct doctor *doctor)
{
	SCOPED_BUFFER(text);
	int pipe_fds[2] = { -1, -1 };
	pid_t child = 0;
	int status;
	int error =
		pipe2(pipe_fds, O_CLOEXEC) == 0 ? spawn_check(doctor, pipe_fds[1], &child) : errno;
	SCOPED(file_close) int errors = pipe_fds[0];

	file_close(&pipe_fds[1]);
	if (error != 0) {
		doctor_report(doctor, "unchecked", "Put the folder of didauthd on PATH.",
			      "cannot run didauthd --check: %s", strerror(error));
		return;
	}
	read_errors(errors, &text);

	struct slice message = note_warnings(doctor, buffer_slice(&text));
	if (waitpid(child, &status, 0) != child || status != 0)
		doctor_report(doctor, "configuration",
			      "Correct it: until then the daemon can neither start nor reload.",
			      "%.*s", SLICE_ARG(message));
}

/* A directory that cannot be read is left for didauthd --check to report. */
static void check_contexts(struct doctor *doctor)
{
	struct fault why;
	SCOPED(jsonld_contexts_free)
	struct jsonld_contexts *contexts =
		jsonld_contexts_load(slice_of(doctor->config->credentials.context_folders), &why);

	if (contexts != NULL &&
	    jsonld_contexts_find(contexts, SLICE(CREDENTIALS_V2_URL), &why) == NULL)
		doctor_report(
			doctor, "contexts",
			"Run \"make contexts install\", or name their folder in [credentials] "
			"context_folders.",
			"the standard JSON-LD contexts are not installed, so credentials "
			"with RDF proofs are refused");
}

void doctor_check_settings(struct doctor *doctor)
{
	run_daemon_check(doctor);
	if (doctor->config->credentials.sections != NULL)
		check_contexts(doctor);
	if (doctor->config->accounts.admit_any)
		doctor_report(
			doctor, "admit-any",
			"Unless the service is for everyone, turn it off and list the accounts.",
			"[accounts] admit_any lets in anyone who makes a DID; on a mail server "
			"that is an open relay");
}
