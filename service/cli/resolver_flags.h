/* For commands that resolve DIDs: the daemon's settings, and the flags that change them. */
#pragma once

#include "cli/admin/context.h"

/* Unlike admin_config_flag it has no default, since anyone may resolve a DID. */
extern const struct flag resolver_flags_config;

/* A flag that stands for one setting. */
struct resolver_flag {
	struct flag flag;
	const char *setting;
};

extern const struct resolver_flag resolver_flags[];

#define RESOLVER_FLAGS                                                                             \
	&resolver_flags_config, &admin_set_flag, &resolver_flags[0].flag, &resolver_flags[1].flag, \
		&resolver_flags[2].flag, &resolver_flags[3].flag, &resolver_flags[4].flag,         \
		&resolver_flags[5].flag, &resolver_flags[6].flag

/* The defaults, then --config, the environment, and the other flags. Free *out either way. */
MUST_USE bool resolver_flags_load(const struct command_line *args, struct config *out,
				  struct fault *why);
