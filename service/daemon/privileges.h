/* Dropping root privileges permanently. */
#pragma once

#include <sys/types.h>

#include "config/config.h"

struct process_user {
	char name[256]; /* "" if the daemon stays who it is */
	uid_t uid;
	gid_t gid;
	bool is_listed; /* in the user database, and so perhaps in groups */
};

/* Looks up [server] user. If that is unset, root with `must_leave_root` gets a default user. */
MUST_USE bool privileges_choose(const char *user, bool must_leave_root, struct process_user *out,
				struct fault *why);
/* Call it before any thread starts. It also makes sure that the user can write in state_dir. */
MUST_USE bool privileges_drop(const struct process_user *to, const struct config *config,
			      struct fault *why);
