/*
 * Rate limits that hold for all replicas together, and for which nothing waits. Each replica
 * decides by itself, and reports to the store whenever a key has used a share of its burst. The
 * answer tells it what the others have seen. Zero is a fresh limiter; it is safe from any thread.
 */
#pragma once

#include "base/rate.h"
#include "store/store.h"

struct store_rate_limiter {
	struct rate_limiter local;
	/* Keys that share a slot are each reported as often as they come, on average. */
	_Atomic uint32_t events[RATE_SLOTS];
};

/* As rate_allow(). `name` tells limiters apart in the store. The limiter must outlive the link. */
MUST_USE bool store_rate_allow(struct store_link *link, struct store_rate_limiter *limiter,
			       const char *name, struct rate rate, struct slice key);
