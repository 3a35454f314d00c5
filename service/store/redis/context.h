/* The parsed options of one Redis store, and the state that the links of all workers share. */
#pragma once

#include <stdatomic.h>

#include "store/redis/outage_log.h"
#include "store/redis/reconnect.h"
#include "store/redis/replay_cache.h"

struct redis_context {
	struct redis_url url;
	struct redis_target data;  /* the servers that hold the data */
	struct redis_target seeds; /* the Sentinels, or the Cluster's seed nodes */
	struct buffer key_prefix;  /* begins every key: the prefix and the format's version */
	unsigned wait_replicas;
	bool secondary;
	bool restoring;
	bool expects_data;

	_Atomic unsigned marker_seen; /* the highest that any link has read */
	atomic_uint lost_links;	      /* changed under the log's lock */

	atomic_uint unready_links; /* a link counts again until it has checked the markers */
	_Atomic int64_t deferred_ms[REPLAY_SET_COUNT]; /* as each set last reported */

	struct outage_log log;
	atomic_bool seed_missed[URL_MAX_ENDPOINTS]; /* as the log last had it */
	_Atomic uint64_t primary_told;
	const char *_Atomic eviction_told;
	const char *_Atomic persistence_told;
};

MUST_USE bool redis_context_check(const struct store_options *options, struct fault *why);
/* It must be zeroed. Close it either way. */
MUST_USE bool redis_context_open(struct redis_context *context, const struct store_options *options,
				 struct fault *why);
void redis_context_close(struct redis_context *context);
