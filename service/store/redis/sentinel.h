/*
 * Keeps a fleet at the primary that the Sentinels name. All of them are asked, and the one with the
 * newest configuration is believed: one that is cut off would name the old primary for ever.
 */
#pragma once

#include "store/redis/seeds.h"

struct sentinel {
	struct scout *scout;
	struct request state;
	struct request address;
	struct timeout next;
	uint64_t stated_epoch; /* from the first reply, until the second comes */
	bool has_answered;
	uint64_t epoch;
	struct endpoint primary;
};

struct sentinels {
	struct scouts scouts;
	struct sentinel items[URL_MAX_ENDPOINTS];
	uint64_t epoch; /* of the configuration in use */
};

/* They must be zeroed. */
void sentinels_start(struct sentinels *sentinels, struct fleet *fleet);
void sentinels_stop(struct sentinels *sentinels);
