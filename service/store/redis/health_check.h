/*
 * Keeps a connection to one Redis, and checks at intervals that the server is a primary that takes
 * writes, and which epoch it is in. The same check creates the sets of the replay cache before a
 * token needs them, and drops their expired records.
 */
#pragma once

#include "store/redis/context.h"
#include "store/redis/replay_cache.h"

struct redis_health_query {
	struct redis_pending pending;
	struct redis_health *health;
};

/* Embedded in its owner, which sets the first five members and zeroes the rest. */
struct redis_health {
	struct redis_context *context;
	struct store_link *link;
	const struct endpoint *endpoint;
	/* One of the flags below, or the epoch, may have changed. It may stop the check. */
	void (*changed)(struct redis_health *health);
	void (*flushing)(struct redis_reconnect *reconnect);

	/* The keys that are this server's. In a Cluster the owner keeps these up to date. */
	unsigned replay_sets; /* a bit for each set of the replay cache */
	struct buffer probe_key;

	bool usable;  /* commands may be sent on reconnect.connection */
	bool ready;   /* and all of them should work */
	bool failing; /* it has been tried, and is not ready for this cause: */
	struct fault cause;
	char epoch[EPOCH_CHARS];
	char replication_id[REPLICATION_ID_CHARS];
	struct redis_reconnect reconnect;

	struct redis_health_query queries[REPLAY_SET_COUNT + 1];
	struct redis_pending probe;
	struct timeout next_check;
	unsigned next_set;
	bool thorough;	 /* this check covers every set */
	int64_t wait_ms; /* until the sets that it has seen accept tokens */
	bool was_ready;
};

void redis_health_start(struct redis_health *health, int64_t delay_ms);
void redis_health_stop(struct redis_health *health);
