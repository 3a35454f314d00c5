/*
 * Owners and modes do not tell whether a connection will work: access control lists and a chroot
 * have a say, and Dovecot looks at who is on the other end of its userdb socket. So a child process
 * takes on the identity, runs the check, and writes its findings to a pipe.
 */
#include "cli/doctor/as_user.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "base/unix_user.h"
#include "cli/admin/file_access.h"

enum {
	TIMEOUT_SECONDS = 150, /* a password back end may have 60 s for each of two questions */
	MAX_FINDINGS_BYTES = 64 * 1024,
	MAX_GROUP_NAME = 255
};

static bool is_set(const char *text)
{
	return text != NULL && *text != '\0';
}

static bool add_group(struct file_access_user *user, struct slice word, struct fault *why)
{
	char name[MAX_GROUP_NAME + 1];

	if (user->group_count == FILE_ACCESS_MAX_GROUPS)
		return refuse(why, FAULT_TOO_LARGE, "over %d groups", FILE_ACCESS_MAX_GROUPS);
	if (!slice_to_text(word, name, sizeof(name)) ||
	    !unix_group_id(name, &user->groups[user->group_count++]))
		return refuse(why, FAULT_BAD_SETTING, "there is no group %.*s", SLICE_ARG(word));
	return true;
}

static bool look_up(const struct doctor_identity *identity, struct file_access_user *out,
		    struct fault *why)
{
	struct slice extra = slice_of(identity->extra_groups);
	uid_t uid;

	if (!unix_user_id(identity->user, &uid))
		return refuse(why, FAULT_BAD_SETTING, "there is no such user");
	*out = file_access_user_by_id(uid);
	if (!identity->has_listed_groups)
		out->group_count = 1;
	if (is_set(identity->group) && !unix_group_id(identity->group, &out->groups[0]))
		return refuse(why, FAULT_BAD_SETTING, "there is no group %s", identity->group);
	for (struct slice words; slice_take_next(&extra, ',', &words);)
		for (struct slice word; slice_take_word(&words, &word);)
			if (!add_group(out, word, why))
				return false;
	return true;
}

static bool become(const struct doctor_identity *identity, struct fault *why)
{
	struct file_access_user user;

	if (!is_set(identity->user))
		return true;
	if (!look_up(identity, &user, why))
		return false;
	if (is_set(identity->directory) &&
	    (chdir(identity->directory) != 0 || (identity->is_chrooted && chroot(".") != 0)))
		return file_error(identity->directory, why);
	if (geteuid() == user.uid)
		return true;
	if (setgroups((size_t)user.group_count, user.groups) != 0 ||
	    setresgid(user.groups[0], user.groups[0], user.groups[0]) != 0 ||
	    setresuid(user.uid, user.uid, user.uid) != 0)
		return refuse(why, FAULT_UNSUPPORTED, "%s", strerror(errno));
	return true;
}

/* Returns the child's exit status. */
static int run_child(struct doctor *doctor, const struct doctor_identity *identity,
		     doctor_check_fn *check, const void *context, int out)
{
	SCOPED_BUFFER(text);
	struct fault why;

	alarm(TIMEOUT_SECONDS);
	json_array_clear(doctor->findings);
	if (become(identity, &why))
		check(doctor, context);
	else
		doctor_report(doctor, "unchecked", "Run this as root, or correct what is named.",
			      "cannot act as user %s: %s", identity->user, why.detail);
	json_write(&text, doctor->findings);
	if (doctor->is_incomplete || text.failed || !file_write_all(out, buffer_slice(&text)))
		return EXIT_FAILURE;
	return EXIT_SUCCESS;
}

/* Closes the pipe, so that a child with too much to say ends. */
static bool take_findings(struct doctor *doctor, int *pipe_fd, pid_t child)
{
	uint8_t chunk[PIPE_BUF];
	SCOPED_BUFFER(text);
	struct fault why;
	ssize_t got;
	int status;

	while (text.len < MAX_FINDINGS_BYTES && (got = read(*pipe_fd, chunk, sizeof(chunk))) > 0)
		buffer_add(&text, slice_from(chunk, (size_t)got));
	file_close(pipe_fd);
	if (waitpid(child, &status, 0) != child || status != 0)
		return false;

	SCOPED_JSON findings = json_parse(buffer_slice(&text), &why);
	return json_array_extend(doctor->findings, findings) == 0;
}

void doctor_run_as(struct doctor *doctor, const struct doctor_identity *identity,
		   doctor_check_fn *check, const void *context)
{
	int pipe_fds[2] = { -1, -1 };
	pid_t child = pipe2(pipe_fds, O_CLOEXEC) == 0 ? fork() : -1;

	if (child == 0) {
		file_close(&pipe_fds[0]);
		_exit(run_child(doctor, identity, check, context, pipe_fds[1]));
	}
	file_close(&pipe_fds[1]);
	if (child < 0 || !take_findings(doctor, &pipe_fds[0], child))
		doctor_report(doctor, "unchecked", "Look for a server that hangs, and try again.",
			      "a check as user %s failed, or did not finish in %d s",
			      is_set(identity->user) ? identity->user : "root", TIMEOUT_SECONDS);
	file_close(&pipe_fds[0]);
}

void doctor_run_as_daemon(struct doctor *doctor, doctor_check_fn *check, const void *context)
{
	const struct doctor_identity daemon = { .user = doctor->config->server.user,
						.has_listed_groups = true };

	doctor_run_as(doctor, &daemon, check, context);
}
