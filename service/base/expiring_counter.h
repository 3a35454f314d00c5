/*
 * A sum whose parts expire, safe from any thread. Zero is an empty counter.
 *
 * It counts open exchanges, which may end on another replica, or never. So amounts are kept by the
 * second at which they expire: whoever ends an exchange subtracts it, and time removes the rest.
 */
#pragma once

#include <pthread.h>
#include <stdint.h>

enum {
	EXPIRING_COUNTER_HORIZON_S = 1024 /* above the longest life of an exchange */
};

struct expiring_counter {
	pthread_mutex_t lock;
	int64_t current_s;
	int64_t total;
	int64_t expiring[EXPIRING_COUNTER_HORIZON_S];
};

/* Returns the new total. */
int64_t expiring_counter_add(struct expiring_counter *counter, int64_t amount, int64_t expires_ms,
			     int64_t now_ms);
