/* One command about one slot: finds its primary, follows redirects, and waits for its guard. */
#pragma once

#include "store/redis/topology.h"

struct call_result {
	const redisReply *reply; /* never an error */
	struct slice key;
	struct slice epoch; /* of the server that answered */
};

struct call_plan {
	/* False if the reply makes no sense; the call then fails. */
	bool (*answered)(const struct call_plan *plan, const struct call_result *result);
	/* Whatever Redis's trouble is, `why` says "not now". NULL tells `done`. */
	void (*failed)(const struct call_plan *plan, const struct fault *why);
	union {
		store_done_fn *done;
		ruling_fn *rule;
		backlog_fn *booked;
	};
	void *caller;

	unsigned slot;	  /* for a command without a key */
	enum guard guard; /* of a reply that is a string or a status */
	size_t epoch_at;  /* where in the command the server's epoch goes; zero for nowhere */
	struct fleet *fleet;
};

/* Copies all it is given, and fills in the plan's fleet. `key` is NULL for none. */
void call_start(struct fleet *fleet, const struct call_plan *plan, const struct buffer *key,
		const struct buffer *command);
