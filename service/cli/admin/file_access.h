/* What another user may do with a path, worked out from owners and modes. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <sys/stat.h>

enum {
	FILE_ACCESS_MAX_GROUPS = 256
};

struct file_access_user {
	uid_t uid;
	int group_count;
	gid_t groups[FILE_ACCESS_MAX_GROUPS];
};

/* The user with this uid, in the groups that the system lists for it, the primary group first. */
struct file_access_user file_access_user_by_id(uid_t uid);
/* An imaginary user who owns nothing, and is only in this group. */
struct file_access_user file_access_group_member(gid_t group);
bool file_access_user_in_group(const struct file_access_user *user, gid_t group);

/* `wanted` is made of R_OK, W_OK and X_OK. A file with an ACL is assumed to grant it. */
bool file_access_allows(const struct file_access_user *user, const char *path, unsigned wanted);

struct file_access_dir {
	char path[PATH_MAX];
	struct stat status;
};

/* Finds the innermost directory above the path that the user cannot enter. */
bool file_access_find_closed_dir(const struct file_access_user *user, const char *path,
				 struct file_access_dir *out);
/* Finds the innermost one that is world-writable and not sticky, so anyone can replace files. */
bool file_access_find_writable_dir(const char *path, struct file_access_dir *out);
