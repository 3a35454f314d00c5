/* One thread's event loop, with a queue through which other threads hand it work. */
#pragma once

#include <pthread.h>
#include <uv.h>

#include "base/fault.h"
#include "base/list.h"

/* Embedded in whatever it is about. It must stay alive until it has run. */
struct task {
	struct list link;
	void (*run)(struct task *task);
};

struct loop {
	uv_loop_t uv;
	uv_idle_t next_turn;
	struct list deferred;
	uv_async_t wakeup;
	pthread_mutex_t lock;
	struct list posted;
	size_t holds;
};

MUST_USE bool loop_init(struct loop *loop, struct fault *why);
/* Returns when no handle is active and nothing holds the loop. */
void loop_run(struct loop *loop);
/* Lets handles that are closing finish, then releases the loop. */
void loop_close(struct loop *loop);

/* Keeps loop_run() going while a task is expected. From the loop's own thread only. */
void loop_hold(struct loop *loop);
void loop_release(struct loop *loop);

/*
 * From the loop's own thread: runs the task once this turn's events have been handled. A task
 * that is already waiting, and must have been zeroed at first, runs only once.
 */
void loop_defer(struct loop *loop, struct task *task);
/* Takes back a deferred task, if it is waiting. */
void loop_cancel(struct task *task);

/* From any thread, while the loop is held. Tasks run in the order posted. */
void loop_post(struct loop *loop, struct task *task);
