#include "store/state_dir.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "store/loss.h"

enum {
	DIRECTORY_FLAGS = O_RDONLY | O_DIRECTORY | O_CLOEXEC,
	FILE_FLAGS = O_RDWR | O_CLOEXEC | O_NOFOLLOW,
	/* A command holds the lock for an instant, to see whether a daemon has it. */
	LOCK_WAIT_MS = 100
};

/* In the order of `struct state_files`. */
static const char *const open_files[] = { STATE_DATABASE, STATE_DATABASE "-wal",
					  STATE_DATABASE "-shm", STATE_CHANGE_COUNTER, STATE_LOCK };

/* Makes the entry of a new directory durable. Some file systems cannot. */
static void sync_parent(int directory)
{
	SCOPED(file_close) int parent = openat(directory, "..", DIRECTORY_FLAGS);

	if (parent >= 0)
		fsync(parent);
}

bool state_dir_provide(const char *directory, uid_t owner, gid_t group, struct fault *why)
{
	if (mkdir(directory, 0700) != 0) {
		if (errno == EEXIST)
			return true;
		return refuse(why, FAULT_BAD_FILE, "cannot create the state folder %s: %s",
			      directory, strerror(errno));
	}

	SCOPED(file_close) int fd = open(directory, DIRECTORY_FLAGS | O_NOFOLLOW);
	if (fchown(fd, owner, group) != 0)
		return refuse(why, FAULT_BAD_FILE, "cannot give the state folder %s its owner: %s",
			      directory, strerror(errno));
	sync_parent(fd);
	return true;
}

bool state_dir_prepare(const char *directory, struct fault *why)
{
	return state_dir_provide(directory, (uid_t)-1, (gid_t)-1, why);
}

/* Only a file made here and now is given away: the directory's owner could have planted any other.
 */
static bool open_within(int directory, const char *name, int *fd)
{
	struct stat status;

	*fd = openat(directory, name, FILE_FLAGS | O_CREAT | O_EXCL, 0600);
	if (*fd < 0 && errno == EEXIST) {
		*fd = openat(directory, name, FILE_FLAGS);
		return *fd >= 0;
	}
	if (*fd < 0 || fstat(directory, &status) != 0)
		return false;
	if (geteuid() == 0 && status.st_uid != 0 && fchown(*fd, status.st_uid, status.st_gid) != 0)
		return false;
	fsync(directory);
	return true;
}

bool state_dir_open(const char *directory, const char *name, int *fd, struct fault *why)
{
	SCOPED(file_close) int within = open(directory, DIRECTORY_FLAGS);

	if (within < 0 || !open_within(within, name, fd))
		return refuse(why, FAULT_BAD_FILE, "cannot open %s/%s: %s", directory, name,
			      strerror(errno));
	return true;
}

bool state_dir_lock(const char *directory, int *fd, struct fault *why)
{
	if (!state_dir_open(directory, STATE_LOCK, fd, why))
		return false;
	for (int waited_ms = 0; waited_ms < LOCK_WAIT_MS; waited_ms++) {
		if (flock(*fd, LOCK_EX | LOCK_NB) == 0)
			return true;
		usleep(US_PER_MS);
	}
	if (flock(*fd, LOCK_EX | LOCK_NB) == 0)
		return true;
	if (errno == EWOULDBLOCK)
		return refuse(why, FAULT_BAD_FILE,
			      "another didauthd is using the state folder %s; "
			      "replicas must share a Redis store",
			      directory);
	return refuse(why, FAULT_BAD_FILE, "cannot lock %s/lock: %s", directory, strerror(errno));
}

struct path {
	char text[PATH_MAX];
};

static struct path path_of(const char *directory, const char *name)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s/%s", directory, name);
	return path;
}

/* Only these two errors mean that a file is gone. A denied permission does not. */
static bool is_missing(const char *directory, const char *name, struct stat *status)
{
	*status = (struct stat){ 0 };
	return lstat(path_of(directory, name).text, status) != 0 &&
	       (errno == ENOENT || errno == ENOTDIR);
}

bool state_dir_has(const char *directory, const char *name)
{
	struct stat status;

	return lstat(path_of(directory, name).text, &status) == 0;
}

bool state_dir_has_database(const char *directory)
{
	struct stat status;

	return !is_missing(directory, STATE_DATABASE, &status) &&
	       !(S_ISREG(status.st_mode) && status.st_size == 0);
}

bool state_dir_touch(const char *directory, const char *name, struct fault *why)
{
	SCOPED(file_close) int fd = -1;

	return state_dir_open(directory, name, &fd, why);
}

bool state_dir_remove(const char *directory, const char *name)
{
	return unlink(path_of(directory, name).text) == 0;
}

void state_dir_note_redis(const char *directory)
{
	struct fault harmless; /* a daemon with Redis needs no directory that it can write */

	if (slice_of(directory).len > 0 && state_dir_has(directory, STATE_DATABASE))
		state_dir_touch(directory, STATE_REDIS, &harmless);
}

bool state_dir_is_lost(const char *directory, bool expects_data, struct fault *why)
{
	bool needs_database = expects_data || state_dir_has(directory, STATE_HELD);
	bool is_gone = needs_database && !state_dir_has_database(directory);

	if (!is_gone && !state_dir_has(directory, STATE_RESTORING))
		return false;
	fault_set(why, FAULT_STORE_UNAVAILABLE,
		  "the state_dir %s has lost its persistent data; " LOSS_REMEDY, directory);
	return true;
}

struct state_files state_dir_identify(const char *directory)
{
	struct state_files files = { 0 };
	struct stat status;

	for (size_t i = 0; i < COUNT_OF(open_files); i++)
		if (!is_missing(directory, open_files[i], &status))
			files.inodes[i] = status.st_ino;
	return files;
}

bool state_dir_verify(const char *directory, const struct state_files *files, struct fault *why)
{
	struct stat status;

	for (size_t i = 0; i < COUNT_OF(open_files); i++) {
		bool missing = is_missing(directory, open_files[i], &status);
		bool replaced = status.st_ino != 0 && status.st_ino != files->inodes[i];

		if (files->inodes[i] != 0 && (missing || replaced))
			return refuse(why, FAULT_STORE_UNAVAILABLE,
				      "%s/%s was %s while in use; restart the daemon to go on with "
				      "what is there, or restore a backup with didauth import",
				      directory, open_files[i], missing ? "removed" : "replaced");
	}
	return true;
}

/* On a full disk the lock file stays empty, and commands then notice only missing files. */
void state_dir_publish(int lock, const struct state_files *files)
{
	if (ftruncate(lock, 0) == 0 && lseek(lock, 0, SEEK_SET) == 0)
		(void)!file_write_all(lock, slice_from(files, sizeof(*files)));
}

bool state_dir_find_daemon(const char *directory, struct state_files *files)
{
	SCOPED(file_close) int lock = open(path_of(directory, STATE_LOCK).text, FILE_FLAGS);

	if (lock < 0 || flock(lock, LOCK_SH | LOCK_NB) == 0)
		return false;
	/* A daemon of an earlier release writes no inodes. A missing file is still noticed. */
	if (read(lock, files, sizeof(*files)) != sizeof(*files)) {
		*files = state_dir_identify(directory);
		for (size_t i = 0; i < COUNT_OF(open_files); i++)
			if (files->inodes[i] == 0)
				files->inodes[i] = UINT64_MAX;
	}
	return true;
}
