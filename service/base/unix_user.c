#include "base/unix_user.h"

#include <grp.h>
#include <pwd.h>

#include "base/slice.h"

bool unix_user_id(const char *name, uid_t *out)
{
	const struct passwd *entry = *name != '\0' ? getpwnam(name) : NULL;
	uint64_t number = 0;

	if (entry == NULL && !slice_to_number(slice_of(name), INT32_MAX, &number))
		return false;
	*out = entry != NULL ? entry->pw_uid : (uid_t)number;
	return true;
}

bool unix_group_id(const char *name, gid_t *out)
{
	const struct group *entry = *name != '\0' ? getgrnam(name) : NULL;
	uint64_t number = 0;

	if (entry == NULL && !slice_to_number(slice_of(name), INT32_MAX, &number))
		return false;
	*out = entry != NULL ? entry->gr_gid : (gid_t)number;
	return true;
}
