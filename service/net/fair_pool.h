/*
 * A pool whose threads are shared fairly. Each job names a lane, such as the host that it will
 * wait for. A lane runs only a few jobs at once, and the rest queue without holding a thread.
 */
#pragma once

#include "net/pool.h"

struct lanes_options {
	size_t max_threads;
	size_t max_running;   /* in one lane */
	size_t max_waiting;   /* in one lane; and as many again for a thread, from all lanes */
	unsigned max_wait_ms; /* a job that has waited longer is not begun */
};

/* Embedded in whatever it is about. The caller sets `work` and `done`. */
struct lane_job {
	void (*work)(struct lane_job *job);
	/* `refused` is NULL if the work ran, and otherwise says why it did not. */
	void (*done)(struct lane_job *job, const struct fault *refused);

	struct job job;
	struct task turn;
	struct lanes *lanes;
	struct lane *lane;
	struct loop *loop;
	int64_t latest_start_ms;
	bool has_run;
};

/* NULL when memory runs out. */
MUST_USE struct lanes *lanes_new(const struct lanes_options *options);
/* Once every job is done. Takes NULL. */
void lanes_free(struct lanes *lanes);

/* From the loop's own thread. Calls `done` once, on that loop, possibly before it returns. */
void lanes_submit(struct lanes *lanes, struct loop *loop, struct slice lane, struct lane_job *job);
