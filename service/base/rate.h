/*
 * Rate limits by key, in fixed memory and safe from any thread. Zero is a fresh limiter.
 * Keys that hash to one slot share an allowance, which errs on the strict side.
 */
#pragma once

#include <stdatomic.h>

#include "base/slice.h"

enum {
	RATE_SLOTS = 65536
};

struct rate {
	unsigned per_second; /* zero means no limit */
	unsigned burst;
};

struct rate_limiter {
	_Atomic int64_t busy_until_us[RATE_SLOTS];
};

/* Counts one event for the key, unless that would exceed the rate. */
MUST_USE bool rate_allow(struct rate_limiter *limiter, struct rate rate, struct slice key,
			 int64_t steady_ms);

/* The time between two events at this rate, which must not be zero. */
int64_t rate_interval_us(struct rate rate);
/* Keeps the key busy for at least `backlog_us`, for events that were counted elsewhere. */
void rate_catch_up(struct rate_limiter *limiter, struct slice key, int64_t backlog_us,
		   int64_t steady_ms);

/* For events whose cost is known only afterwards: ask first, and then charge what they cost. */
bool rate_is_used_up(struct rate_limiter *limiter, struct rate rate, struct slice key,
		     int64_t steady_ms);
/* Keeps the key busy for `busy_us` more, even beyond its burst. */
void rate_charge(struct rate_limiter *limiter, struct slice key, int64_t busy_us,
		 int64_t steady_ms);
