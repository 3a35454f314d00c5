#include "base/expiring_counter.h"

#include <string.h>

#include "base/clock.h"

static void advance(struct expiring_counter *counter, int64_t now_s)
{
	/* One second back is another thread's older reading; more means the clock was set. */
	if (now_s < counter->current_s - 1 ||
	    now_s - counter->current_s >= EXPIRING_COUNTER_HORIZON_S) {
		memset(counter->expiring, 0, sizeof(counter->expiring));
		counter->total = 0;
		counter->current_s = now_s;
	}
	for (; counter->current_s < now_s; counter->current_s++) {
		counter->total -=
			counter->expiring[counter->current_s % EXPIRING_COUNTER_HORIZON_S];
		counter->expiring[counter->current_s % EXPIRING_COUNTER_HORIZON_S] = 0;
	}
}

int64_t expiring_counter_add(struct expiring_counter *counter, int64_t amount, int64_t expires_ms,
			     int64_t now_ms)
{
	int64_t expires_s = expires_ms / MS_PER_SECOND;

	pthread_mutex_lock(&counter->lock);
	advance(counter, now_ms / MS_PER_SECOND);
	if (expires_s >= counter->current_s &&
	    expires_s - counter->current_s < EXPIRING_COUNTER_HORIZON_S) {
		counter->expiring[expires_s % EXPIRING_COUNTER_HORIZON_S] += amount;
		counter->total += amount;
	}
	int64_t total = counter->total;
	pthread_mutex_unlock(&counter->lock);
	return total;
}
