/* Connections to the Sentinels or Cluster nodes in the URL, which tell where the data is. */
#pragma once

#include "store/redis/topology.h"

/* Its connection may be used while `up`, and is dropped when it answers badly. */
struct redis_seed {
	struct redis_seeds *seeds;
	size_t index;
	struct redis_reconnect reconnect;
	bool up;
	bool failed;
};

struct redis_seeds {
	struct redis_topology *topology;
	void (*ready)(struct redis_seed *seed); /* it has just connected */
	struct redis_seed items[URL_MAX_ENDPOINTS];
	size_t count;
};

void redis_seeds_start(struct redis_seeds *seeds, struct redis_topology *topology,
		       void (*ready)(struct redis_seed *seed));
/* Harmless if they are zeroed. */
void redis_seeds_stop(struct redis_seeds *seeds);
/* It has given a useful answer. */
void redis_seed_mark_ok(struct redis_seed *seed);
