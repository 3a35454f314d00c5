/* Keeps one logged-in connection to a Redis: resolves, connects, logs in, and starts over. */
#pragma once

#include "net/host_lookup.h"
#include "store/backend.h"
#include "store/redis/connection.h"
#include "store/redis/url.h"

/* What all sessions with one kind of server share. */
struct session_target {
	struct redis_login login;
	unsigned database;
	unsigned timeout_ms;
	struct pool *lookups;
	struct redis_tls *tls; /* NULL for none */
};

static const struct fault session_ended = { FAULT_STORE_UNAVAILABLE,
					    "the daemon is stopping, or has left this server" };

/* Embedded in its owner, which sets the first six members and zeroes the rest. */
struct session {
	const struct session_target *target;
	const struct endpoint *endpoint;
	struct store_link *link;
	void (*up)(struct session *session);
	/* After each failed attempt too. A refused login is FAULT_BAD_SETTING. */
	void (*down)(struct session *session, const struct fault *why);
	void (*flushing)(struct session *session); /* as a connection's; may be NULL */

	struct connection *connection; /* the owner may send on it between `up` and `down` */
	struct host_lookup *lookup;
	struct host_addresses addresses;
	size_t addresses_tried;
	struct request greeting;
	unsigned greeting_step;
	struct timeout timer;
	int64_t backoff_ms;
	uint64_t up_at;
};

/* No callback runs before this returns. */
void session_start(struct session *session, int64_t delay_ms);
/* Gives up the connection, calls `down`, and tries again after a while. */
void session_drop(struct session *session, const struct fault *why);
/* For good. Requests under way fail. */
void session_stop(struct session *session);
