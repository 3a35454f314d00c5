/* The settings: the daemon's own verdict on them, and those that are valid but unwise. */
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
	MAX_VERDICT_BYTES = 64 * 1024
};

/* Beside this program, where `make install` puts it, or else by its bare name on PATH. */
static void find_daemon(struct buffer *out)
{
	static const char *const places[] = { "", "../sbin/" };
	char self[PATH_MAX];
	const char *folder = realpath("/proc/self/exe", self) != NULL ? dirname(self) : NULL;

	for (size_t i = 0; folder != NULL && i < COUNT_OF(places); i++) {
		buffer_printf(out, "%s/%sdidauthd", folder, places[i]);
		if (access(buffer_text(out), X_OK) == 0)
			return;
		buffer_truncate(out, 0);
	}
	buffer_add_text(out, "didauthd");
}

/* Zero, or an errno. The daemon's complaints go to `errors`. */
static int spawn_check(const struct checkup *c, int errors, pid_t *child)
{
	const char *words[2 * MAX_FLAG_USES + 5] = { NULL, "--check" };
	posix_spawn_file_actions_t actions;
	SCOPED_BUFFER(program);
	size_t count = 2;

	find_daemon(&program);
	words[0] = buffer_text(&program);
	if (c->config_path != NULL) {
		words[count++] = "--config";
		words[count++] = c->config_path;
	}
	for (size_t i = 0; flag_value_at(c->args, &site_set_flag, i) != NULL; i++) {
		words[count++] = "--set";
		words[count++] = flag_value_at(c->args, &site_set_flag, i);
	}
	int error = posix_spawn_file_actions_init(&actions);
	if (error != 0)
		return error;
	error = posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO);
	if (error == 0)
		error = posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null",
							 O_WRONLY, 0);
	if (error == 0)
		error = posix_spawnp(child, words[0], &actions, NULL, (char *const *)words,
				     environ);
	posix_spawn_file_actions_destroy(&actions);
	return error;
}

/* Warnings may come first, so the last line is the one that says why it failed. */
static struct slice read_last_line(int fd, struct buffer *text)
{
	struct slice last = SLICE("didauthd --check failed");
	struct slice line;
	uint8_t chunk[PIPE_BUF];

	for (ssize_t got; (got = read(fd, chunk, sizeof(chunk))) > 0;) {
		buffer_add(text, slice_from(chunk, (size_t)got));
		if (text->len > MAX_VERDICT_BYTES)
			buffer_drop_front(text, text->len - MAX_VERDICT_BYTES);
	}
	for (struct slice rest = buffer_slice(text); slice_take_next(&rest, '\n', &line);)
		last = line;
	slice_skip(&last, "didauthd: ");
	return last;
}

static void ask_daemon(struct checkup *c)
{
	SCOPED_BUFFER(text);
	int ends[2] = { -1, -1 };
	pid_t child = 0;
	int status;
	int error = pipe2(ends, O_CLOEXEC) == 0 ? spawn_check(c, ends[1], &child) : errno;
	SCOPED(file_close) int errors = ends[0];

	file_close(&ends[1]);
	if (error != 0) {
		checkup_report(c, "unchecked", "Put the folder of didauthd on PATH.",
			       "cannot run didauthd --check: %s", strerror(error));
		return;
	}
	struct slice verdict = read_last_line(errors, &text);
	if (waitpid(child, &status, 0) != child || status != 0)
		checkup_report(c, "configuration",
			       "Correct it: until then the daemon can neither start nor reload.",
			       "%.*s", SLICE_ARG(verdict));
}

/* Folders that cannot be read are among the daemon's complaints. */
static void check_contexts(struct checkup *c)
{
	struct fault why;
	SCOPED(jsonld_contexts_free)
	struct jsonld_contexts *contexts =
		jsonld_contexts_load(slice_of(c->config->credentials.context_folders), &why);

	if (contexts != NULL &&
	    jsonld_contexts_find(contexts, SLICE(CREDENTIALS_V2_URL), &why) == NULL)
		checkup_report(
			c, "contexts",
			"Run \"make contexts install\", or name their folder in [credentials] "
			"context_folders.",
			"the standard JSON-LD contexts are not installed, so credentials "
			"with RDF proofs are refused");
}

void checkup_settings(struct checkup *c)
{
	ask_daemon(c);
	if (c->config->credentials.sections != NULL)
		check_contexts(c);
	if (c->config->accounts.admit_any)
		checkup_report(
			c, "admit-any",
			"Unless the service is for everyone, turn it off and list the accounts.",
			"[accounts] admit_any lets in anyone who makes a DID; on a mail server "
			"that is an open relay");
}
