/* Keeps a fleet's map of slots as the Cluster has it, by asking its nodes in turn. */
#pragma once

#include "store/redis/seeds.h"

struct cluster {
	struct scouts scouts;
	struct timeout tick;
	unsigned ticks;
	size_t turn;
};

/* It must be zeroed. */
void cluster_start(struct cluster *cluster, struct fleet *fleet);
void cluster_stop(struct cluster *cluster);
