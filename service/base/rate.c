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
	int64_t booked = steady_ms * US_PER_MS + backlog_us;
	int64_t busy_until = atomic_load(slot);

	while (busy_until < booked && !atomic_compare_exchange_weak(slot, &busy_until, booked))
		continue;
}

/* Each event books one interval of the key's future; the burst is how far ahead it may book. */
bool rate_allow(struct rate_limiter *limiter, struct rate rate, struct slice key, int64_t steady_ms)
{
	if (rate.per_second == 0)
		return true;

	_Atomic int64_t *slot = slot_for(limiter, key);
	int64_t now = steady_ms * US_PER_MS;
	int64_t interval = rate_interval_us(rate);
	int64_t busy_until = atomic_load(slot);
	int64_t booked;

	do {
		booked = (busy_until > now ? busy_until : now) + interval;
		if (booked - now > interval * rate.burst)
			return false;
	} while (!atomic_compare_exchange_weak(slot, &busy_until, booked));
	return true;
}
