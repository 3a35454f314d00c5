#include "store/state_dir.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"

enum {
	FOLDER_FLAGS = O_RDONLY | O_DIRECTORY | O_CLOEXEC,
	FILE_FLAGS = O_RDWR | O_CLOEXEC | O_NOFOLLOW
};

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
	if (!state_dir_open(folder, "lock", fd, why))
		return false;
	if (flock(*fd, LOCK_EX | LOCK_NB) == 0)
		return true;
	if (errno == EWOULDBLOCK)
		return refuse(why, FAULT_BAD_FILE,
			      "another didauthd is using the state folder %s; "
			      "replicas must share a Redis store",
			      folder);
	return refuse(why, FAULT_BAD_FILE, "cannot lock %s/lock: %s", folder, strerror(errno));
}
