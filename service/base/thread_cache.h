/*
 * A per-thread cache of values that were computed from some bytes, such as their parsed form. The
 * bytes themselves are the key, so a value cannot go stale. Each thread has its own entries, so
 * nothing is locked.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "base/slice.h"

/* Define it statically, and set `most_bytes` and `drop`. */
struct thread_cache {
	size_t most_bytes; /* of one thread's keys together; the oldest are evicted */
	void (*drop)(void *value);

	atomic_bool ready;
	pthread_key_t local_key;
};

/* NULL if there is none. Valid until this thread next keeps or forgets a value. */
void *thread_cache_find(struct thread_cache *cache, struct slice key);
/* For a key that was not found. Takes over the value, unless it returns false. */
MUST_USE bool thread_cache_keep(struct thread_cache *cache, struct slice key, void *value);
void thread_cache_forget(struct thread_cache *cache, struct slice key);
