/* What the links of all workers share of one Redis: the options, digested, and the log. */
#pragma once

#include <stdatomic.h>

#include "store/redis/outage_log.h"
#include "store/redis/reconnect.h"
#include "store/redis/replay_cache.h"

struct redis_site {
	struct redis_url url;
	struct session_target data;  /* the servers that hold it */
	struct session_target seeds; /* those that the URL names, if they only show the way */
	struct buffer stem;	     /* begins every key: the prefix and the format's version */
	unsigned wait_replicas;
	bool secondary;
	bool restoring;
	bool expects_data;

	_Atomic unsigned marker_seen; /* the highest that any link has read */
	atomic_uint lost_links;	      /* changed under the log's lock */

	atomic_uint unready_links; /* a link counts again until it has checked the markers */
	_Atomic int64_t deferred_ms[LEDGER_COUNT]; /* as each ledger last said */

	struct outage_log log;
	atomic_bool seed_missed[URL_MAX_ENDPOINTS]; /* as the log last had it */
	_Atomic uint64_t primary_told;
	const char *_Atomic eviction_told;
	const char *_Atomic persistence_told;
};

MUST_USE bool redis_site_check(const struct store_options *options, struct fault *why);
/* It must be zeroed. Close it either way. */
MUST_USE bool redis_site_open(struct redis_site *site, const struct store_options *options,
			      struct fault *why);
void redis_site_close(struct redis_site *site);
