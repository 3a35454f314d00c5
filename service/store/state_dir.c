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
	FOLDER_FLAGS = O_RDONLY | O_DIRECTORY | O_CLOEXEC,
	FILE_FLAGS = O_RDWR | O_CLOEXEC | O_NOFOLLOW,
	/* A command holds the lock for an instant, to see whether a daemon has it. */
	LOCK_WAIT_MS = 100
};

/* In the order of `struct state_files`. */
static const char *const open_files[] = { STATE_DATABASE, STATE_DATABASE "-wal",
					  STATE_DATABASE "-shm", STATE_BELL, STATE_LOCK };

/* Makes a new folder's name last. Some file systems cannot. */
static void sync_parent(int folder)
{
	SCOPED(file_close) int parent = openat(folder, "..", FOLDER_FLAGS);

	if (parent >= 0)
		fsync(parent);
}

bool state_dir_provide(const char *folder, uid_t owner, gid_t group, struct fault *why)
{
	if (mkdir(folder, 0700) != 0)
		return errno == EEXIST ||
		       refuse(why, FAULT_BAD_FILE, "cannot create the state folder %s: %s", folder,
			      strerror(errno));

	SCOPED(file_close) int fd = open(folder, FOLDER_FLAGS | O_NOFOLLOW);
	if (fchown(fd, owner, group) != 0)
		return refuse(why, FAULT_BAD_FILE, "cannot give the state folder %s its owner: %s",
			      folder, strerror(errno));
	sync_parent(fd);
	return true;
}

bool state_dir_prepare(const char *folder, struct fault *why)
{
	return state_dir_provide(folder, (uid_t)-1, (gid_t)-1, why);
}

/* Only a file made here and now is given away: the folder's owner could have planted any other. */
static bool open_within(int folder, const char *name, int *fd)
{
	struct stat status;

	*fd = openat(folder, name, FILE_FLAGS | O_CREAT | O_EXCL, 0600);
	if (*fd < 0 && errno == EEXIST) {
		*fd = openat(folder, name, FILE_FLAGS);
		return *fd >= 0;
	}
	if (*fd < 0 || fstat(folder, &status) != 0 ||
	    (geteuid() == 0 && status.st_uid != 0 &&
	     fchown(*fd, status.st_uid, status.st_gid) != 0))
		return false;
	fsync(folder);
	return true;
}

bool state_dir_open(const char *folder, const char *name, int *fd, struct fault *why)
{
	SCOPED(file_close) int within = open(folder, FOLDER_FLAGS);

	return (within >= 0 && open_within(within, name, fd)) ||
	       refuse(why, FAULT_BAD_FILE, "cannot open %s/%s: %s", folder, name, strerror(errno));
}

bool state_dir_lock(const char *folder, int *fd, struct fault *why)
{
	if (!state_dir_open(folder, STATE_LOCK, fd, why))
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
			      folder);
	return refuse(why, FAULT_BAD_FILE, "cannot lock %s/lock: %s", folder, strerror(errno));
}

struct path {
	char text[PATH_MAX];
};

static struct path path_of(const char *folder, const char *name)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s/%s", folder, name);
	return path;
}

/* Being denied a look is no sign that a file has gone. */
static bool is_missing(const char *folder, const char *name, struct stat *status)
{
	*status = (struct stat){ 0 };
	return lstat(path_of(folder, name).text, status) != 0 &&
	       (errno == ENOENT || errno == ENOTDIR);
}

bool state_dir_has(const char *folder, const char *name)
{
	struct stat status;

	return lstat(path_of(folder, name).text, &status) == 0;
}

bool state_dir_has_database(const char *folder)
{
	struct stat status;

	return !is_missing(folder, STATE_DATABASE, &status) &&
	       !(S_ISREG(status.st_mode) && status.st_size == 0);
}

bool state_dir_touch(const char *folder, const char *name, struct fault *why)
{
	SCOPED(file_close) int fd = -1;

	return state_dir_open(folder, name, &fd, why);
}

bool state_dir_remove(const char *folder, const char *name)
{
	return unlink(path_of(folder, name).text) == 0;
}

void state_dir_note_redis(const char *folder)
{
	struct fault harmless; /* a daemon with Redis needs no directory that it can write */

	if (slice_of(folder).len > 0 && state_dir_has(folder, STATE_DATABASE))
		state_dir_touch(folder, STATE_REDIS, &harmless);
}

bool state_dir_is_lost(const char *folder, bool expects_data, struct fault *why)
{
	if (state_dir_has_database(folder) || !(expects_data || state_dir_has(folder, STATE_HELD)))
		return false;
	fault_set(why, FAULT_STORE_UNAVAILABLE,
		  "the state_dir %s has lost its persistent data; " LOSS_REMEDY, folder);
	return true;
}

struct state_files state_dir_identify(const char *folder)
{
	struct state_files files = { 0 };
	struct stat status;

	for (size_t i = 0; i < COUNT_OF(open_files); i++)
		if (!is_missing(folder, open_files[i], &status))
			files.inodes[i] = status.st_ino;
	return files;
}

bool state_dir_verify(const char *folder, const struct state_files *files, struct fault *why)
{
	struct stat status;

	for (size_t i = 0; i < COUNT_OF(open_files); i++) {
		bool missing = is_missing(folder, open_files[i], &status);

		if (files->inodes[i] != 0 &&
		    (missing || (status.st_ino != 0 && status.st_ino != files->inodes[i])))
			return refuse(why, FAULT_STORE_UNAVAILABLE,
				      "%s/%s was %s while in use; restart the daemon to go on with "
				      "what is there, or restore a backup with didauth import",
				      folder, open_files[i], missing ? "removed" : "replaced");
	}
	return true;
}

/* On a full disk the lock is left empty, and commands then know less. */
void state_dir_publish(int lock, const struct state_files *files)
{
	if (ftruncate(lock, 0) == 0 && lseek(lock, 0, SEEK_SET) == 0)
		(void)!file_write_all(lock, slice_from(files, sizeof(*files)));
}

bool state_dir_find_daemon(const char *folder, struct state_files *files)
{
	SCOPED(file_close) int lock = open(path_of(folder, STATE_LOCK).text, FILE_FLAGS);

	if (lock < 0 || flock(lock, LOCK_SH | LOCK_NB) == 0)
		return false;
	/* A daemon of an earlier release does not say. A file that is missing is still noticed. */
	if (read(lock, files, sizeof(*files)) != sizeof(*files)) {
		*files = state_dir_identify(folder);
		for (size_t i = 0; i < COUNT_OF(open_files); i++)
			if (files->inodes[i] == 0)
				files->inodes[i] = UINT64_MAX;
	}
	return true;
}
