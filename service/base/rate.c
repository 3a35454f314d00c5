/*
 * This is the generic cell rate algorithm, which behaves as a token bucket but needs only one
 * number for each key: the time until which the key is busy. Each event moves that time on by one
 * interval, and is refused if it would then lie more than a burst of intervals ahead. One
 * compare-and-swap updates it, so there is no lock.
 */
#include "base/rate.h"

#include "base/clock.h"
#include "base/table.h"

enum {
	US_PER_SECOND = 1000000
};

static _Atomic int64_t *slot_for(struct rate_limiter *limiter, struct slice key)
{
	return &limiter->busy_until_us[table_hash(key) % RATE_SLOTS];
}

int64_t rate_interval_us(struct rate rate)
{
	return US_PER_SECOND / rate.per_second;
}

void rate_catch_up(struct rate_limiter *limiter, struct slice key, int64_t backlog_us,
		   int64_t steady_ms)
{
	_Atomic int64_t *slot = slot_for(limiter, key);
	int64_t new_busy_until = steady_ms * US_PER_MS + backlog_us;
	int64_t busy_until = atomic_load(slot);

	while (busy_until < new_busy_until &&
	       !atomic_compare_exchange_weak(slot, &busy_until, new_busy_until))
		continue;
}

bool rate_allow(struct rate_limiter *limiter, struct rate rate, struct slice key, int64_t steady_ms)
{
	if (rate.per_second == 0)
		return true;

	_Atomic int64_t *slot = slot_for(limiter, key);
	int64_t now = steady_ms * US_PER_MS;
	int64_t interval = rate_interval_us(rate);
	int64_t busy_until = atomic_load(slot);
	int64_t new_busy_until;

	do {
		new_busy_until = (busy_until > now ? busy_until : now) + interval;
		if (new_busy_until - now > interval * rate.burst)
			return false;
	} while (!atomic_compare_exchange_weak(slot, &busy_until, new_busy_until));
	return true;
}

bool rate_is_used_up(struct rate_limiter *limiter, struct rate rate, struct slice key,
		     int64_t steady_ms)
{
	int64_t backlog_us = atomic_load(slot_for(limiter, key)) - steady_ms * US_PER_MS;

	return backlog_us >= rate_interval_us(rate) * rate.burst;
}

void rate_charge(struct rate_limiter *limiter, struct slice key, int64_t busy_us, int64_t steady_ms)
{
	rate_catch_up(limiter, key, 0, steady_ms);
	atomic_fetch_add(slot_for(limiter, key), busy_us);
}
