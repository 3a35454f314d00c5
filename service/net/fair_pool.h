/*
 * A thread pool that is shared fairly. Each job has a key, such as the host that it will wait for.
 * Only a few jobs of one key run at once, and the rest queue without holding a thread.
 */
#pragma once

#include "net/pool.h"

enum {
	FAIR_POOL_MAX_KEYS = 3
};

struct fair_pool_options {
	size_t max_threads;
	size_t max_running;   /* for one key */
	size_t max_waiting;   /* for one key; and as many again for a thread, from all keys */
	unsigned max_wait_ms; /* a job that has waited longer is not begun */
	bool low_priority;
};

/* Embedded in whatever it is about. The caller sets `work` and `done`. */
struct fair_pool_job {
	void (*work)(struct fair_pool_job *job);
	/* `refused` is NULL if the work ran, and otherwise says why it did not. */
	void (*done)(struct fair_pool_job *job, const struct fault *refused);

	struct job job;
	struct task start_task;
	struct fair_pool *pool;
	struct fair_pool_queue *queues[FAIR_POOL_MAX_KEYS];
	size_t queue_count;
	size_t turn_count; /* it has its turn in so many of the queues */
	struct loop *loop;
	int64_t latest_start_ms;
	bool has_run;
};

/* NULL when memory runs out. */
MUST_USE struct fair_pool *fair_pool_new(const struct fair_pool_options *options);
/* Once every job is done. Takes NULL. */
void fair_pool_free(struct fair_pool *pool);

/*
 * From the loop's own thread. Calls `done` once, on that loop, possibly before it returns.
 * Each key after the first names a group that includes the one before, as a network includes an
 * address. The members of a group take turns, and it may have four times as many jobs as one of
 * them.
 */
void fair_pool_submit(struct fair_pool *pool, struct loop *loop, const struct slice *keys,
		      size_t key_count, struct fair_pool_job *job);
