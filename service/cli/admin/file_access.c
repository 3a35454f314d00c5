#include "cli/admin/file_access.h"

#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#define NOBODY ((uid_t)-1)

struct file_access_user file_access_user_by_id(uid_t uid)
{
	const struct passwd *entry = getpwuid(uid);
	struct file_access_user user = { .uid = uid, .group_count = 1, .groups = { (gid_t)uid } };

	if (entry == NULL)
		return user;
	user.group_count = FILE_ACCESS_MAX_GROUPS;
	if (getgrouplist(entry->pw_name, entry->pw_gid, user.groups, &user.group_count) < 0)
		user.group_count = FILE_ACCESS_MAX_GROUPS;
	return user;
}

struct file_access_user file_access_group_member(gid_t group)
{
	return (struct file_access_user){ .uid = NOBODY, .group_count = 1, .groups = { group } };
}

bool file_access_user_in_group(const struct file_access_user *user, gid_t group)
{
	for (int i = 0; i < user->group_count; i++)
		if (user->groups[i] == group)
			return true;
	return false;
}

bool file_access_allows(const struct file_access_user *user, const char *path, unsigned wanted)
{
	struct stat file;

	if (stat(path, &file) != 0)
		return false;
	if (user->uid == 0)
		return true;
	if (user->uid == file.st_uid)
		return (file.st_mode >> 6 & wanted) == wanted;

	mode_t granted =
		file_access_user_in_group(user, file.st_gid) ? file.st_mode >> 3 : file.st_mode;
	if ((granted & wanted) == wanted)
		return true;
	return user->uid != NOBODY && getxattr(path, "system.posix_acl_access", NULL, 0) > 0;
}

/* Moves to the parent directory. False at the root. */
static bool go_up(struct file_access_dir *dir)
{
	char *slash = strrchr(dir->path, '/');

	if (slash == NULL || slash[1] == '\0')
		return false;
	slash[slash == dir->path ? 1 : 0] = '\0';
	return stat(dir->path, &dir->status) == 0;
}

bool file_access_find_closed_dir(const struct file_access_user *user, const char *path,
				 struct file_access_dir *out)
{
	if (realpath(path, out->path) == NULL)
		return false;
	while (go_up(out))
		if (!file_access_allows(user, out->path, X_OK))
			return true;
	return false;
}

bool file_access_find_writable_dir(const char *path, struct file_access_dir *out)
{
	if (realpath(path, out->path) == NULL)
		return false;
	while (go_up(out))
		if ((out->status.st_mode & (S_IWOTH | S_ISVTX)) == S_IWOTH)
			return true;
	return false;
}
