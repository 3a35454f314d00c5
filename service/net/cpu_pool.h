/*
 * Threads for verification that is too expensive for an event loop. They run at low priority,
 * client addresses take turns on them, and each address has an allowance of CPU time.
 */
#pragma once

#include "base/rate.h"
#include "net/address.h"
#include "net/fair_pool.h"

enum {
	/* Input up to this size is parsed in about the time of one signature check. */
	CPU_CHEAP_BYTES = 2048
};

/*
 * The allowance follows `logins`, the rate at which one address may log in: so much CPU time for
 * each. A job that has waited for longer than `max_wait_ms` is not begun. NULL without memory.
 */
MUST_USE struct cpu_pool *cpu_pool_new(struct rate logins, unsigned max_wait_ms);
/* Once every job is done. Takes NULL. */
void cpu_pool_free(struct cpu_pool *pool);

/* Whom work is done for. Zero stands for the operator, whose work is done at once and is free. */
struct cpu_client {
	struct cpu_pool *pool;
	const struct ip_address *address; /* NULL if unknown; it must outlive the work */
};

/* Embedded in whatever it is about. The caller sets the first three members. */
struct cpu_job {
	bool (*work)(struct cpu_job *job, struct fault *why);
	/* `why` is NULL if the work ran and succeeded. It lasts until the job is run again. */
	void (*done)(struct cpu_job *job, const struct fault *why);
	bool is_cheap; /* the work is done at once on the loop, and is not charged */

	struct fair_pool_job queued;
	struct cpu_client client;
	bool succeeded;
	struct fault why;
};

/* From the loop's own thread. Calls `done` once, on that loop, possibly before it returns. */
void cpu_job_run(struct cpu_job *job, struct cpu_client client, struct loop *loop);

/* For work that is done on other threads. Both are safe from any thread. */

/* FAULT_RATE_LIMITED if the client has used up its allowance. */
MUST_USE bool cpu_client_check(struct cpu_client client, struct fault *why);
void cpu_client_charge(struct cpu_client client, int64_t cpu_us);
