/*
 * What all front ends share. A front end turns one wire protocol into calls on sasl/front.h, and
 * knows no mechanism, key or store. Each protocol fills in a struct front_kind, and each worker
 * opens its own struct front_end of every kind that is on, so a front end needs no locks.
 *
 * This module counts the connections, enforces their limit, and drains them at shutdown.
 */
#pragma once

#include "net/quota.h"
#include "net/timeouts.h"
#include "sasl/front.h"

struct front_limits {
	unsigned max_connections;
	unsigned request_ms; /* for sending one request, or reading one reply */
};

struct front_end;
struct front_connection;

struct front_kind {
	const char *name;
	size_t size; /* of its own struct, which begins with a struct front_end */
	/* Optional: the reply to a connection for which there is no room. */
	const struct slice *busy_reply;

	/* Checks options before any loop gets them. May be NULL, as may the next two. */
	bool (*check)(const void *options, struct fault *why);
	/* Called at the start and after each reload. `options` stays valid until the next call. */
	bool (*configure)(struct front_end *front, const void *options, struct fault *why);
	void (*release)(struct front_end *front);

	/*
	 * Only where clients connect themselves: whether this peer is one, and not a proxy for
	 * many. A client gets only its share of the connections.
	 */
	bool (*is_client)(const struct front_end *front, const struct ip_address *peer);
	/* Takes over a non-blocking socket, even on failure. It joins before it returns. */
	void (*adopt)(struct front_end *front, int fd);
	/* Asks a connection to end soon, or `at_once`. It must not call front_leave() yet. */
	void (*dismiss)(struct front_connection *connection, bool at_once);
};

struct front_end {
	const struct front_kind *kind;
	struct loop *loop;
	struct sasl_server *sasl;
	struct front_limits limits;
	struct timeouts *timeouts; /* for limits.request_ms */
	struct list connections;
	size_t connection_count;
	struct quota *quota;	      /* of connections; NULL unless the kind has is_client() */
	struct quota_holder adopting; /* the peer, from front_adopt() to front_join() */
	struct task *drained;	      /* set while draining */
};

struct front_connection {
	struct list link;
	struct front_end *front;
	struct quota_holder holder;
};

/* For the daemon. */

MUST_USE struct front_end *front_open(const struct front_kind *kind, struct loop *loop,
				      struct sasl_server *sasl, struct fault *why);
MUST_USE bool front_configure(struct front_end *front, struct front_limits limits,
			      const void *options, struct fault *why);
void front_adopt(struct front_end *front, int fd);
/* Closes a new connection for which there is no room. Any thread may call it. */
void front_reject(const struct front_end *front, int fd);
/* Lets connections finish what they have begun, then runs the task on the loop. */
void front_drain(struct front_end *front, struct task *drained);
/* Ends a drain that has taken too long. */
void front_force_close(struct front_end *front);
/* Call it after the drain. Takes NULL. */
void front_close(struct front_end *front);

/* For front ends: a connection counts from joining until its last callback has come. */

void front_join(struct front_end *front, struct front_connection *connection);
void front_leave(struct front_connection *connection);
