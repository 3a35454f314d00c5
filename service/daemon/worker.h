/* A thread with a loop, serving its share of every front end's connections. */
#pragma once

#include "daemon/generation.h"

struct worker_plan {
	struct loop *supervisor;       /* gets the three reports below */
	void (*settled)(void *caller); /* its first connection to the store succeeded or failed */
	void (*reloaded)(void *caller);
	void (*stopped)(void *caller);
	void *caller;
	struct store *store;
	struct sasl_load *load;
	unsigned worker_count;
	bool sweeps; /* one worker looks for leavers */
};

/* All of these are for the supervisor's thread. NULL on failure. */
MUST_USE struct worker *worker_start(const struct worker_plan *plan, struct generation *generation,
				     struct fault *why);
/* Takes over the socket. `front` is the index of a row in front_ends. */
void worker_adopt(struct worker *worker, size_t front, int fd);
/* Must not be called again until the worker has reported that it reloaded. */
void worker_reload(struct worker *worker, struct generation *generation);
/* Lets open exchanges finish, for at most drain_ms. Nothing more may be sent to the worker. */
void worker_drain(struct worker *worker, unsigned drain_ms);
/* After it has reported that it stopped. */
void worker_free(struct worker *worker);
