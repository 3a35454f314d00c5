/* What a new device token may be used for. Zero is a token without limits. */
#pragma once

#include "base/slice.h"

enum {
	DEVICE_TOKEN_MAX_DAYS = 3650,
	DEVICE_TOKEN_DAY_S = 86400
};

struct device_token_limits {
	struct slice services; /* separated by spaces */
	struct slice networks; /* likewise */
	unsigned lifetime_s;
};
