/*
 * One loop's connections to one primary.
 *
 * Some replies are trusted only once a later command on the same connection, a fence, has confirmed
 * them: INFO shows that the server was still the same primary, and WAIT that a write has reached
 * the replicas. A fence leaves in the same write as the commands before it, and serves them all.
 */
#pragma once

#include "store/redis/health_check.h"

enum redis_guard {
	GUARD_NONE,
	GUARD_EPOCH,   /* the server was still in the same epoch afterwards */
	GUARD_REPLICAS /* enough replicas have the write; on a connection of its own */
};

/* Embedded in whatever waits for a node or for the markers. `why` is NULL on success. */
struct redis_waiter {
	struct list link;
	void (*resume)(struct redis_waiter *waiter, const struct fault *why);
};

/* Resumes and removes every waiter. Those that are added meanwhile stay in the list. */
void redis_waiters_resume(struct list *waiters, const struct fault *why);

struct redis_fence {
	struct list held; /* waiters whose replies have come */
	bool owed;
	unsigned outstanding;
};

struct redis_node {
	struct endpoint endpoint;
	struct redis_health health;
	void (*changed)(void *owner);
	void *owner;
	unsigned slot_count; /* this and the next are the owner's */
	uint64_t wanted_at;

	struct list early; /* waiters for the first connection */
	struct redis_fence epoch_fence;
	struct redis_reconnect writer;
	bool writer_up;
	struct fault writer_cause; /* empty until it has failed */
	struct redis_fence replica_fence;
	bool closed;
	struct task disposal;
};

/* Connects after the delay. `changed` is as in the health check. NULL when memory runs out. */
MUST_USE struct redis_node *redis_node_open(struct redis_context *context, struct store_link *link,
					    const struct endpoint *endpoint, int64_t delay_ms,
					    void (*changed)(void *owner), void *owner);
/* All that is under way fails. The memory lasts for this turn of the loop. Takes NULL. */
void redis_node_close(struct redis_node *node);

bool redis_node_is_ready(const struct redis_node *node);
bool redis_node_is_failing(const struct redis_node *node);
/* Whether it has yet to succeed or fail in connecting. If so, the waiter is resumed when it has. */
bool redis_node_defers(struct redis_node *node, struct redis_waiter *waiter);

/* As redis_connection_send(). */
MUST_USE bool redis_node_send(struct redis_node *node, enum redis_guard guard,
			      const struct buffer *command, struct redis_pending *pending,
			      struct fault *why);
/* From the `done` of a guarded request: resumes the waiter when the fence has answered. */
void redis_node_hold(struct redis_node *node, enum redis_guard guard, struct redis_waiter *waiter);
