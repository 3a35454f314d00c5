/* For commands that resolve DIDs: the daemon's settings, and the flags that change them. */
#pragma once

#include "cli/admin/context.h"

/* Unlike site_config_flag it has no default, since anyone may resolve a DID. */
extern const struct flag resolving_config_flag;

/* A flag that stands for one setting. */
struct setting_flag {
	struct flag flag;
	const char *setting;
};

extern const struct setting_flag resolving_flags[];

#define RESOLVING_FLAGS                                                                       \
	&resolving_config_flag, &site_set_flag, &resolving_flags[0].flag,                     \
		&resolving_flags[1].flag, &resolving_flags[2].flag, &resolving_flags[3].flag, \
		&resolving_flags[4].flag, &resolving_flags[5].flag, &resolving_flags[6].flag

/* The defaults, then --config, the environment, and the other flags. Free *out either way. */
MUST_USE bool resolving_load(const struct arguments *args, struct config *out, struct fault *why);
