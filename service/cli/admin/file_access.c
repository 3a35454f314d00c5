#include "cli/admin/file_access.h"

#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#define NOBODY ((uid_t)-1)

struct person person_of(uid_t uid)
{
	const struct passwd *entry = getpwuid(uid);
	struct person person = { uid, 1, { (gid_t)uid } };

	if (entry == NULL)
		return person;
	person.group_count = PERSON_MAX_GROUPS;
	if (getgrouplist(entry->pw_name, entry->pw_gid, person.groups, &person.group_count) < 0)
		person.group_count = PERSON_MAX_GROUPS;
	return person;
}

struct person person_in(gid_t group)
{
	return (struct person){ NOBODY, 1, { group } };
}

bool person_is_in(const struct person *person, gid_t group)
{
	for (int i = 0; i < person->group_count; i++)
		if (person->groups[i] == group)
			return true;
	return false;
}

bool person_may(const struct person *person, const char *path, unsigned wanted)
{
	struct stat file;

	if (stat(path, &file) != 0)
		return false;
	if (person->uid == 0)
		return true;
	if (person->uid == file.st_uid)
		return (file.st_mode >> 6 & wanted) == wanted;
	return (file.st_mode >> (person_is_in(person, file.st_gid) ? 3 : 0) & wanted) == wanted ||
	       (person->uid != NOBODY && getxattr(path, "system.posix_acl_access", NULL, 0) > 0);
}

/* False at the root. */
static bool go_up(struct folder *folder)
{
	char *slash = strrchr(folder->path, '/');

	if (slash == NULL || slash[1] == '\0')
		return false;
	slash[slash == folder->path ? 1 : 0] = '\0';
	return stat(folder->path, &folder->status) == 0;
}

bool find_folder_shut_to(const struct person *person, const char *path, struct folder *out)
{
	if (realpath(path, out->path) == NULL)
		return false;
	while (go_up(out))
		if (!person_may(person, out->path, X_OK))
			return true;
	return false;
}

bool find_folder_open_to_all(const char *path, struct folder *out)
{
	if (realpath(path, out->path) == NULL)
		return false;
	while (go_up(out))
		if ((out->status.st_mode & (S_IWOTH | S_ISVTX)) == S_IWOTH)
			return true;
	return false;
}
