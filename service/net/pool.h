/*
 * Threads for work that blocks, started as they are needed. Each kind of slow work has a pool
 * of its own, so that one kind cannot starve another.
 */
#pragma once

#include "net/loop.h"

/* Embedded in whatever it is about. The caller sets `work` and `done`. */
struct job {
	void (*work)(struct job *job); /* on a thread of the pool; keeps its own deadline */
	void (*done)(struct job *job); /* afterwards, on the loop that submitted it */

	struct task task;
	struct loop *loop;
};

/* NULL when memory runs out. */
MUST_USE struct pool *pool_new(size_t max_threads, size_t max_waiting);
/* Before the first job. Its threads then yield the processor to the event loops. */
void pool_set_low_priority(struct pool *pool);
/* Once every job is done. Takes NULL. */
void pool_free(struct pool *pool);

/* From the loop's own thread. On failure (FAULT_OVERLOADED) neither function is called. */
MUST_USE bool pool_submit(struct pool *pool, struct loop *loop, struct job *job, struct fault *why);
