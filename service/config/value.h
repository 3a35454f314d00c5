/* From a setting's text to its value. */
#pragma once

#include "config/settings.h"

/* Stores it at the setting's offset from `base`, with strings in the arena. */
MUST_USE bool config_value_store(const struct config_setting *setting, struct slice text,
				 bool names_file, void *base, struct arena *a, struct fault *why);
/* Whether two structs hold the same value for the setting. */
bool config_value_equal(const struct config_setting *setting, const void *base, const void *other);
