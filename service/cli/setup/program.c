#include "cli/setup/program.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"

/* su and cron leave the sbin directories off PATH. */
#define USUAL_PATH "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

enum {
	TIMEOUT_SECONDS = 200, /* systemd allows a service 90 s to stop and 90 s to start */
	POLL_MS = 2,
	MAX_OUTPUT = 4 * 1024 * 1024,
	MAX_ERRORS = 280
};

struct child {
	pid_t pid;
	int output_fd;
	int errors_fd;
	struct buffer errors;
	bool has_exited;
	int status;
};

static void child_free(struct child *child)
{
	if (child->pid > 0 && !child->has_exited) {
		kill(-child->pid, SIGKILL);
		waitpid(child->pid, NULL, 0);
	}
	file_close(&child->output_fd);
	file_close(&child->errors_fd);
	buffer_free(&child->errors);
}

#define SCOPED_CHILD(name) \
	SCOPED(child_free) struct child name = { .output_fd = -1, .errors_fd = -1 }

/* Relative directories are passed over, since this runs as root. */
static bool find_in(struct slice directories, const char *name, struct buffer *out)
{
	for (struct slice directory; slice_take_next(&directories, ':', &directory);) {
		buffer_truncate(out, 0);
		buffer_printf(out, "%.*s/%s", SLICE_ARG(directory), name);
		if (slice_starts(directory, "/") && access(buffer_text(out), X_OK) == 0)
			return true;
	}
	return false;
}

static bool find(const char *name, struct buffer *out)
{
	return find_in(slice_of(getenv("PATH")), name, out) ||
	       find_in(SLICE(USUAL_PATH), name, out);
}

bool program_exists(const char *name)
{
	SCOPED_BUFFER(path);

	return find(name, &path);
}

/*
 * Returns zero or an errno. The child has its own process group, so that Ctrl-C does not cut a step
 * in half. It has none of our variables, which the services will not have either.
 */
static int spawn(const char *path, const char *const *argv, int output, int errors, pid_t *pid)
{
	static const char path_variable[] = "PATH=" USUAL_PATH;
	const char *const *environment = ARGV(path_variable, "LC_ALL=C");
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;
	int error = posix_spawn_file_actions_init(&actions);

	if (error != 0)
		return error;
	error = posix_spawnattr_init(&attributes);
	if (error == 0) {
		if (posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP) != 0 ||
		    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO) != 0 ||
		    posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO) != 0 ||
		    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY,
						     0) != 0)
			error = ENOMEM;
		else
			error = posix_spawn(pid, path, &actions, &attributes, (char *const *)argv,
					    (char *const *)environment);
		posix_spawnattr_destroy(&attributes);
	}
	posix_spawn_file_actions_destroy(&actions);
	return error;
}

static bool start(struct child *child, const char *const *argv, struct fault *why)
{
	SCOPED_BUFFER(path);
	int output[2] = { -1, -1 };
	int errors[2] = { -1, -1 };
	int error;

	if (!find(argv[0], &path))
		return refuse(why, FAULT_UNSUPPORTED, "%s is not installed", argv[0]);
	if (pipe2(output, O_CLOEXEC) != 0 || pipe2(errors, O_CLOEXEC) != 0)
		error = errno;
	else
		error = spawn(buffer_text(&path), argv, output[1], errors[1], &child->pid);
	child->output_fd = output[0];
	child->errors_fd = errors[0];
	file_close(&output[1]);
	file_close(&errors[1]);
	if (error != 0)
		return refuse(why, FAULT_BAD_FILE, "%s: %s", buffer_text(&path), strerror(error));
	return true;
}

static void read_some(int *fd, struct buffer *out)
{
	uint8_t chunk[PIPE_BUF];
	ssize_t got = read(*fd, chunk, sizeof(chunk));

	if (got > 0)
		buffer_add(out, slice_from(chunk, (size_t)got));
	else if (got == 0 || errno != EINTR)
		file_close(fd);
}

/*
 * Returns when the child has exited and its pipes are empty, or when `enough` has come. It does not
 * wait for the pipes to close, because a server that the child started may hold them open.
 */
static bool collect(struct child *child, const char *const *argv, size_t enough, struct buffer *out,
		    struct fault *why)
{
	int64_t deadline_ms = clock_steady_ms() + (int64_t)TIMEOUT_SECONDS * MS_PER_SECOND;

	if (!start(child, argv, why))
		return false;
	while (out->len < enough) {
		struct pollfd pipes[] = { { .fd = child->output_fd, .events = POLLIN },
					  { .fd = child->errors_fd, .events = POLLIN } };

		if (!child->has_exited)
			child->has_exited = waitpid(child->pid, &child->status, WNOHANG) > 0;
		if (poll(pipes, COUNT_OF(pipes), child->has_exited ? 0 : POLL_MS) == 0 &&
		    child->has_exited)
			break;
		if (pipes[0].revents != 0)
			read_some(&child->output_fd, out);
		if (pipes[1].revents != 0)
			read_some(&child->errors_fd, &child->errors);
		if (child->errors.len > MAX_ERRORS)
			buffer_drop_front(&child->errors, child->errors.len - MAX_ERRORS);
		if (clock_steady_ms() > deadline_ms)
			return refuse(why, FAULT_TIMEOUT, "%s did not finish in %d s", argv[0],
				      TIMEOUT_SECONDS);
	}
	return buffer_check(out, why);
}

static bool check_status(const struct child *child, const char *const *argv, struct fault *why)
{
	struct slice errors = slice_trim(buffer_slice(&child->errors));
	SCOPED_BUFFER(command);

	if (child->status == 0)
		return true;
	for (size_t i = 0; argv[i] != NULL; i++)
		buffer_printf(&command, "%s ", argv[i]);
	return refuse(why, FAULT_BAD_SETTING, "%sfailed%s%.*s", buffer_text(&command),
		      errors.len > 0 ? ": " : "", SLICE_ARG(errors));
}

static bool finish(struct child *child, const char *const *argv, struct buffer *out,
		   struct fault *why)
{
	if (!collect(child, argv, MAX_OUTPUT, out, why))
		return false;
	if (out->len >= MAX_OUTPUT)
		return refuse(why, FAULT_TOO_LARGE, "%s printed more than %d bytes", argv[0],
			      MAX_OUTPUT);
	return true;
}

bool program_run(const char *const *argv, struct buffer *out, struct fault *why)
{
	SCOPED_CHILD(child);
	SCOPED_BUFFER(unwanted);

	return finish(&child, argv, out != NULL ? out : &unwanted, why) &&
	       check_status(&child, argv, why);
}

bool program_run_head(const char *const *argv, size_t enough, struct buffer *out, struct fault *why)
{
	SCOPED_CHILD(child);

	return collect(&child, argv, enough, out, why) && check_status(&child, argv, why);
}

bool program_test(const char *const *argv, bool *answer, struct fault *why)
{
	SCOPED_CHILD(child);
	SCOPED_BUFFER(unwanted);

	if (!finish(&child, argv, &unwanted, why))
		return false;
	*answer = child.status == 0;
	return WIFEXITED(child.status) || check_status(&child, argv, why);
}
