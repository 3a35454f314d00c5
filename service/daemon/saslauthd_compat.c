#include "daemon/saslauthd_compat.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "daemon/drop_in_flags.h"

enum {
	FOLDER_MODE = 0755,
	PRIVATE_MASK = 0077,
	FILE_MODE = 0600
};

/* In the background process: the one that started it waits at the other end. */
static int starter = -1;

static bool system_error(const char *doing, const char *what, struct fault *why)
{
	return refuse(why, FAULT_BAD_FILE, "cannot %s %s: %s", doing, what, strerror(errno));
}

/* The starter's status is a promise: zero only once the socket answers. */
static int await_child(int news, pid_t child)
{
	int status = 0;
	char byte;

	if (TEMP_FAILURE_RETRY(read(news, &byte, 1)) == 1)
		return EXIT_SUCCESS;
	waitpid(child, &status, 0);
	return WIFEXITED(status) && WEXITSTATUS(status) != 0 ? WEXITSTATUS(status) : EXIT_FAILURE;
}

/* KEEP_GOING in the child, and an exit status in the parent. */
static int go_to_background(void)
{
	struct fault why;
	int ends[2];
	pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;

	if (child < 0) {
		system_error("start", "a process", &why);
		return process_complain(&why);
	}
	close(ends[child == 0 ? 0 : 1]);
	if (child > 0)
		return await_child(ends[0], child);
	starter = ends[1];
	setsid();
	return KEEP_GOING;
}

/* Until now, whatever went wrong was said on the starter's terminal. */
static void detach(void)
{
	SCOPED(file_close) int null = open("/dev/null", O_RDWR | O_CLOEXEC);

	log_to_syslog("saslauthd");
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		dup2(null, fd);
	(void)!write(starter, "", 1);
	file_close(&starter);
}

/* With fcntl(), as saslauthd does, so that each of the two programs keeps the other out. */
static bool lock_file(const char *path, int *fd, struct fault *why)
{
	*fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, FILE_MODE);
	if (*fd < 0)
		return system_error("open", path, why);
	if (fcntl(*fd, F_SETLK, &(struct flock){ .l_type = F_WRLCK }) == 0)
		return true;
	if (errno == EAGAIN || errno == EACCES)
		return refuse(why, FAULT_BAD_FILE, "another saslauthd is running, and holds %s",
			      path);
	return system_error("lock", path, why);
}

static bool write_pid(const char *path, int *fd, struct fault *why)
{
	return lock_file(path, fd, why) &&
	       ((ftruncate(*fd, 0) == 0 && dprintf(*fd, "%d\n", (int)getpid()) > 0) ||
		system_error("write", path, why));
}

static const char *path_of(struct drop_in_flags *flags, const char *name)
{
	SCOPED_BUFFER(path);

	buffer_printf(&path, "%s/%s", flags->folder, name);
	return path.failed ? NULL : arena_text(&flags->arena, buffer_slice(&path));
}

/* The start-up lock gives way to the pid file, except in the foreground, which has none. */
static bool claim_folder(struct drop_in_flags *flags, const char **held_path, int *held,
			 struct fault *why)
{
	const char *lock_path = path_of(flags, "saslauthd.pid.lock");
	SCOPED(file_close) int lock = -1;

	*held_path = flags->foreground ? lock_path : path_of(flags, "saslauthd.pid");
	if (lock_path == NULL || *held_path == NULL)
		return out_of_memory(why);
	if (mkdir(flags->folder, FOLDER_MODE) != 0 && errno != EEXIST)
		return system_error("make", flags->folder, why);
	umask(PRIVATE_MASK);
	if (flags->foreground)
		return lock_file(lock_path, held, why);
	if (!lock_file(lock_path, &lock, why))
		return false;
	bool written = write_pid(*held_path, held, why);
	unlink(lock_path);
	return written;
}

static int serve(struct drop_in_flags *flags)
{
	const char *leftovers[] = { path_of(flags, "mux"), NULL, NULL };
	SCOPED(file_close) int held = -1;
	struct stat file;
	struct fault why;

	if (leftovers[0] == NULL ? !out_of_memory(&why)
				 : !claim_folder(flags, &leftovers[1], &held, &why))
		return process_complain(&why);
	flags->plan.must_leave_root = true;
	flags->plan.leftovers = leftovers;
	flags->plan.ready = flags->foreground ? NULL : detach;

	int status = process_run(&flags->plan);
	/*
	 * After a failed start it is still there. Otherwise the name may be
	 * a successor's by now.
	 */
	if (fstat(held, &file) == 0 && file.st_nlink > 0)
		unlink(leftovers[1]);
	return status;
}

int drop_in_main(int argc, char **argv)
{
	struct drop_in_flags flags;
	int status = drop_in_read_flags(argc, argv, &flags);

	if (status == KEEP_GOING && flags.plan.check_only)
		status = process_run(&flags.plan);
	if (status == KEEP_GOING && !flags.foreground)
		status = go_to_background();
	if (status == KEEP_GOING)
		status = serve(&flags);
	arena_free(&flags.arena);
	return status;
}
