/*
 * One pipelined connection to one Redis, through async hiredis. All the commands of a loop's turn
 * leave in one write. The libuv adapter is ours: that of hiredis 0.14 loses socket errors, and
 * has no deadlines.
 */
#pragma once

#include <hiredis/hiredis.h>

#include "base/buffer.h"
#include "net/address.h"
#include "net/timeouts.h"
#include "store/redis/tls.h"

/* A command that awaits its reply. The caller embeds it in its own state, and sets `done`. */
struct redis_pending {
	/* `why` is NULL unless Redis answered with an error, or the reply was lost and is NULL. */
	void (*done)(struct redis_pending *pending, const redisReply *reply,
		     const struct fault *why);

	struct redis_connection *connection;
	struct list link;
	struct timeout deadline;
};

struct redis_connection_options {
	struct loop *loop;
	struct timeouts *timeouts;
	unsigned timeout_ms; /* one late reply ends the connection */
	/* The connection has ended by itself. Its requests fail when this returns. */
	void (*lost)(void *owner, const struct fault *why);
	/* Commands are about to leave. It may send more, which go with them. */
	void (*flushing)(void *owner);
	void *owner;
	const struct redis_tls *tls; /* NULL for none */
	const char *host;	     /* that the certificate must name */
};

/* The host must be an IP address. Commands may be sent at once. NULL on failure. */
MUST_USE struct redis_connection *
redis_connection_open(const struct endpoint *endpoint,
		      const struct redis_connection_options *options, struct fault *why);
/* Its requests fail with `why`; `lost` is not called. Safe in any callback. */
void redis_connection_close(struct redis_connection *connection, const struct fault *why);

/* If this succeeds, `done` is called exactly once, later, and in the order of sending. */
MUST_USE bool redis_connection_send(struct redis_connection *connection,
				    const struct buffer *command, struct redis_pending *pending,
				    struct fault *why);

static inline bool redis_reply_is_number(const redisReply *reply, long long max)
{
	return reply->type == REDIS_REPLY_INTEGER && reply->integer >= 0 && reply->integer <= max;
}

/* As GET answers. */
static inline bool redis_reply_is_value(const redisReply *reply)
{
	return reply->type == REDIS_REPLY_STRING || reply->type == REDIS_REPLY_NIL;
}

/* The text of a string, status or error; empty for other replies. */
static inline struct slice redis_reply_text(const redisReply *reply)
{
	return slice_from(reply->str, reply->len);
}
