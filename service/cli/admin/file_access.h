/* What another user may do with a path, worked out from owners and modes. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <sys/stat.h>

enum {
	PERSON_MAX_GROUPS = 256
};

struct person {
	uid_t uid;
	int group_count;
	gid_t groups[PERSON_MAX_GROUPS];
};

/* The user of this number, in the groups that the system lists for it, its own first. */
struct person person_of(uid_t uid);
/* Someone who owns nothing, and is in this group alone. */
struct person person_in(gid_t group);
bool person_is_in(const struct person *person, gid_t group);

/* `wanted` is made of R_OK, W_OK and X_OK. An access control list is taken to grant it. */
bool person_may(const struct person *person, const char *path, unsigned wanted);

struct folder {
	char path[PATH_MAX];
	struct stat status;
};

/* These look at the folders on the way to a path, and give the innermost that fits. */
bool find_folder_shut_to(const struct person *person, const char *path, struct folder *out);
/* One in which anyone can replace what is there. */
bool find_folder_open_to_all(const char *path, struct folder *out);
