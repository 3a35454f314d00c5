/*
 * What a thread has lately made from some bytes, such as their parsed form. A value is known by
 * those very bytes, so it cannot go stale, and each thread has its own, so nothing is locked.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "base/slice.h"

/* Define it statically, with its first two members. */
struct thread_cache {
	size_t most_bytes; /* of one thread's keys together; the oldest give way */
	void (*drop)(void *value);

	atomic_bool ready;
	pthread_key_t shelves;
};

/* NULL if there is none. It lasts until this thread next keeps or forgets one. */
void *thread_cache_find(struct thread_cache *memo, struct slice key);
/* For a key that was not found. Takes over the value, unless it returns false. */
MUST_USE bool thread_cache_keep(struct thread_cache *memo, struct slice key, void *value);
void thread_cache_forget(struct thread_cache *memo, struct slice key);
