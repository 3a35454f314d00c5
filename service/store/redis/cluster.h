/*
 * Keeps the topology's slot map current, by sending CLUSTER SLOTS to the Cluster's nodes in turn.
 */
#pragma once

#include "store/redis/seeds.h"

struct redis_cluster {
	struct redis_seeds seeds;
	struct timeout tick;
	unsigned ticks;
	size_t turn;
};

/* It must be zeroed. */
void redis_cluster_start(struct redis_cluster *cluster, struct redis_topology *topology);
void redis_cluster_stop(struct redis_cluster *cluster);
