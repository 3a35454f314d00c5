/*
 * A request is one command about one slot. It is sent to the slot's primary, follows a Cluster's
 * redirects, and, if it has a guard, is answered only once the guard's fence has confirmed it.
 */
#pragma once

#include "store/redis/topology.h"

struct redis_response {
	const redisReply *reply; /* never an error */
	struct slice key;
	struct slice epoch; /* of the server that answered */
};

struct redis_request_plan {
	/* False if the reply makes no sense; the call then fails. */
	bool (*answered)(const struct redis_request_plan *plan,
			 const struct redis_response *result);
	/* `why` is always a temporary failure. If this is NULL, `done` is told instead. */
	void (*failed)(const struct redis_request_plan *plan, const struct fault *why);
	union {
		store_done_fn *done;
		replay_result_fn *replay_done;
		store_backlog_fn *rate_done;
	};
	void *caller;

	unsigned slot;		/* for a command without a key */
	enum redis_guard guard; /* of a reply that is a string or a status */
	size_t epoch_at;	/* where in the command the server's epoch goes; zero for nowhere */
	struct redis_topology *topology;
};

/* Copies all it is given, and fills in the plan's topology. `key` is NULL for none. */
void redis_request_start(struct redis_topology *topology, const struct redis_request_plan *plan,
			 const struct buffer *key, const struct buffer *command);
