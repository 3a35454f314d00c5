#include "base/expiring_counter.h"

#include <string.h>

#include "base/clock.h"

static void advance(struct expiring_counter *tally, int64_t now_s)
{
	/* One second back is only another thread's older reading; more is a clock that was set. */
	if (now_s < tally->current_s - 1 ||
	    now_s - tally->current_s >= EXPIRING_COUNTER_HORIZON_S) {
		memset(tally->lapsing, 0, sizeof(tally->lapsing));
		tally->total = 0;
		tally->current_s = now_s;
	}
	for (; tally->current_s < now_s; tally->current_s++) {
		tally->total -= tally->lapsing[tally->current_s % EXPIRING_COUNTER_HORIZON_S];
		tally->lapsing[tally->current_s % EXPIRING_COUNTER_HORIZON_S] = 0;
	}
}

int64_t expiring_counter_add(struct expiring_counter *tally, int64_t amount, int64_t expires_ms,
			     int64_t now_ms)
{
	int64_t expires_s = expires_ms / MS_PER_SECOND;

	pthread_mutex_lock(&tally->lock);
	advance(tally, now_ms / MS_PER_SECOND);
	if (expires_s >= tally->current_s &&
	    expires_s - tally->current_s < EXPIRING_COUNTER_HORIZON_S) {
		tally->lapsing[expires_s % EXPIRING_COUNTER_HORIZON_S] += amount;
		tally->total += amount;
	}
	int64_t total = tally->total;
	pthread_mutex_unlock(&tally->lock);
	return total;
}
