/*
 * Keeps one authenticated connection to a Redis. It resolves the name, tries each address, sends
 * AUTH, SELECT and PING, and after any failure starts again, with a growing delay.
 */
#pragma once

#include "net/host_lookup.h"
#include "store/backend.h"
#include "store/redis/connection.h"
#include "store/redis/url.h"

/* What all connections to one kind of server share. */
struct redis_target {
	struct redis_login login;
	unsigned database;
	unsigned timeout_ms;
	struct pool *lookups;
	struct redis_tls *tls; /* NULL for none */
};

static const struct fault redis_disconnected = {
	FAULT_STORE_UNAVAILABLE, "the daemon is stopping, or has left this server"
};

/* Embedded in its owner, which sets the first six members and zeroes the rest. */
struct redis_reconnect {
	const struct redis_target *target;
	const struct endpoint *endpoint;
	struct store_link *link;
	void (*up)(struct redis_reconnect *reconnect);
	/* After each failed attempt too. A refused login is FAULT_BAD_SETTING. */
	void (*down)(struct redis_reconnect *reconnect, const struct fault *why);
	void (*flushing)(struct redis_reconnect *reconnect); /* as a connection's; may be NULL */

	struct redis_connection *connection; /* the owner may send on it between `up` and `down` */
	struct host_lookup *lookup;
	struct host_addresses addresses;
	size_t addresses_tried;
	struct redis_pending greeting;
	unsigned greeting_step;
	struct timeout timer;
	int64_t backoff_ms;
	uint64_t up_at;
};

/* No callback runs before this returns. */
void redis_reconnect_start(struct redis_reconnect *reconnect, int64_t delay_ms);
/* Gives up the connection, calls `down`, and tries again after a while. */
void redis_reconnect_drop(struct redis_reconnect *reconnect, const struct fault *why);
/* For good. Requests under way fail. */
void redis_reconnect_stop(struct redis_reconnect *reconnect);
