/*
 * A pool whose threads are shared fairly. Each job names a lane, such as the host that it will
 * wait for. A lane runs only a few jobs at once, and the rest queue without holding a thread.
 */
#pragma once

#include "net/pool.h"

struct fair_pool_options {
	size_t max_threads;
	size_t max_running;   /* in one lane */
	size_t max_waiting;   /* in one lane; and as many again for a thread, from all lanes */
	unsigned max_wait_ms; /* a job that has waited longer is not begun */
};

/* Embedded in whatever it is about. The caller sets `work` and `done`. */
struct fair_pool_job {
	void (*work)(struct fair_pool_job *job);
	/* `refused` is NULL if the work ran, and otherwise says why it did not. */
	void (*done)(struct fair_pool_job *job, const struct fault *refused);

	struct job job;
	struct task turn;
	struct fair_pool *lanes;
	struct lane *lane;
	struct loop *loop;
	int64_t latest_start_ms;
	bool has_run;
};

/* NULL when memory runs out. */
MUST_USE struct fair_pool *fair_pool_new(const struct fair_pool_options *options);
/* Once every job is done. Takes NULL. */
void fair_pool_free(struct fair_pool *lanes);

/* From the loop's own thread. Calls `done` once, on that loop, possibly before it returns. */
void fair_pool_submit(struct fair_pool *lanes, struct loop *loop, struct slice lane,
		      struct fair_pool_job *job);
