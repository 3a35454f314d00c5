/*
 * Keeps the topology at the primary that the Sentinels name. All of them are asked, and the one
 * with the newest configuration is believed: one that is cut off would name the old primary for
 * ever.
 */
#pragma once

#include "store/redis/seeds.h"

struct redis_sentinel {
	struct redis_seed *seed;
	struct redis_pending state;
	struct redis_pending address;
	struct timeout next;
	uint64_t stated_epoch; /* from the first reply, until the second comes */
	bool has_answered;
	uint64_t epoch;
	struct endpoint primary;
};

struct redis_sentinels {
	struct redis_seeds seeds;
	struct redis_sentinel items[URL_MAX_ENDPOINTS];
	uint64_t epoch; /* of the configuration in use */
};

/* They must be zeroed. */
void redis_sentinels_start(struct redis_sentinels *sentinels, struct redis_topology *topology);
void redis_sentinels_stop(struct redis_sentinels *sentinels);
