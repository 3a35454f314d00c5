/* Giving up root for good. */
#pragma once

#include <sys/types.h>

#include "config/config.h"

struct process_user {
	char name[256]; /* "" if the daemon stays who it is */
	uid_t uid;
	gid_t gid;
	bool is_listed; /* in the user database, and so perhaps in groups */
};

/* [server] user, or else, if `must_leave_root`, a default. */
MUST_USE bool privileges_choose(const char *user, bool must_leave_root, struct process_user *out,
				struct fault *why);
/* Before there are threads. Sees to it that state_dir is the user's. */
MUST_USE bool privileges_drop(const struct process_user *to, const struct config *config,
			      struct fault *why);
