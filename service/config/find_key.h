/* Finding sections and settings by name, and suggesting one for a name that is misspelt. */
#pragma once

#include "config/settings.h"

/* Both ignore letter case. NULL on failure. */
const struct config_section *config_find_section(struct slice name, struct fault *why);
/* *names_file is set if `key` is the _file form of a secret. */
const struct config_setting *config_find_setting(const struct config_section *section,
						 struct slice key, bool *names_file,
						 struct fault *why);
