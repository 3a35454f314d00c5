/*
 * One loop's connections to one primary.
 *
 * Some replies count only once a later command on the same connection, a fence, has vouched for
 * them. A fence leaves in the same write as the commands before it, and serves them all.
 */
#pragma once

#include "store/redis/health_check.h"

enum guard {
	GUARD_NONE,
	GUARD_EPOCH,   /* the server was still in the monitor's epoch afterwards */
	GUARD_REPLICAS /* enough replicas have the write; on a connection of its own */
};

/* Embedded in whatever waits for the node. `why` is NULL if the wait was not in vain. */
struct waiter {
	struct list link;
	void (*resume)(struct waiter *waiter, const struct fault *why);
};

struct fence {
	struct list held; /* waiters whose replies have come */
	bool owed;
	unsigned outstanding;
};

struct node {
	struct endpoint endpoint;
	struct monitor monitor;
	void (*changed)(void *owner);
	void *owner;
	unsigned slot_count; /* this and the next are the owner's */
	uint64_t wanted_at;

	struct list early; /* waiters for the first connection */
	struct fence epoch_fence;
	struct session writer;
	bool writer_up;
	struct fault writer_cause; /* empty until it has failed */
	struct fence replica_fence;
	bool closed;
	struct task disposal;
};

/* It connects after the delay. `changed` is as the monitor's. NULL when memory runs out. */
MUST_USE struct node *node_open(struct redis_site *site, struct store_link *link,
				const struct endpoint *endpoint, int64_t delay_ms,
				void (*changed)(void *owner), void *owner);
/* All that is under way fails. The memory lasts for this turn of the loop. Takes NULL. */
void node_close(struct node *node);

bool node_is_ready(const struct node *node);
bool node_is_failing(const struct node *node);
/* Whether it has yet to succeed or fail in connecting. If so, the waiter is resumed when it has. */
bool node_defers(struct node *node, struct waiter *waiter);

/* As connection_send(). */
MUST_USE bool node_send(struct node *node, enum guard guard, const struct buffer *command,
			struct request *request, struct fault *why);
/* From the `done` of a guarded request: resumes the waiter when the fence has answered. */
void node_hold(struct node *node, enum guard guard, struct waiter *waiter);
