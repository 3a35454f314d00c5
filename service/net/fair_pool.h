/*
 * A thread pool that is shared fairly. Each job has a key, such as the host that it will wait for.
 * Only a few jobs of one key run at once, and the rest queue without holding a thread.
 */
#pragma once

#include "net/pool.h"

struct fair_pool_options {
	size_t max_threads;
	size_t max_running;   /* for one key */
	size_t max_waiting;   /* for one key; and as many again for a thread, from all keys */
	unsigned max_wait_ms; /* a job that has waited longer is not begun */
};

/* Embedded in whatever it is about. The caller sets `work` and `done`. */
struct fair_pool_job {
	void (*work)(struct fair_pool_job *job);
	/* `refused` is NULL if the work ran, and otherwise says why it did not. */
	void (*done)(struct fair_pool_job *job, const struct fault *refused);

	struct job job;
	struct task start_task;
	struct fair_pool *pool;
	struct fair_pool_queue *queue;
	struct loop *loop;
	int64_t latest_start_ms;
	bool has_run;
};

/* NULL when memory runs out. */
MUST_USE struct fair_pool *fair_pool_new(const struct fair_pool_options *options);
/* Once every job is done. Takes NULL. */
void fair_pool_free(struct fair_pool *pool);

/* From the loop's own thread. Calls `done` once, on that loop, possibly before it returns. */
void fair_pool_submit(struct fair_pool *pool, struct loop *loop, struct slice key,
		      struct fair_pool_job *job);
