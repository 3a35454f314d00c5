#include "store/redis/node.h"

#include <stdlib.h>
#include <string.h>

#include "store/redis/resp.h"

struct pending_fence {
	struct redis_pending pending;
	struct redis_node *node;
};

static bool has_writer(const struct redis_node *node)
{
	return node->health.context->wait_replicas > 0;
}

void redis_waiters_resume(struct list *waiters, const struct fault *why)
{
	struct list due;

	list_init(&due);
	while (!list_is_empty(waiters))
		list_append(&due, list_shift(waiters));
	for (struct list *link; (link = list_shift(&due)) != NULL;) {
		struct redis_waiter *waiter = CONTAINER_OF(link, struct redis_waiter, link);

		waiter->resume(waiter, why);
	}
}

static void send_fence(struct redis_node *node, struct redis_reconnect *reconnect,
		       struct redis_fence *fence, const struct buffer *command,
		       struct redis_pending pending)
{
	struct pending_fence *sent = malloc(sizeof(*sent));
	struct fault why;

	if (sent == NULL) {
		(void)out_of_memory(&why);
		redis_reconnect_drop(reconnect, &why);
		return;
	}
	*sent = (struct pending_fence){ .pending = pending, .node = node };
	if (redis_connection_send(reconnect->connection, command, &sent->pending, &why)) {
		fence->owed = false;
		fence->outstanding++;
		return;
	}
	free(sent);
	redis_reconnect_drop(reconnect, &why);
}

static struct redis_node *retire_fence(struct redis_pending *pending)
{
	struct pending_fence *sent = CONTAINER_OF(pending, struct pending_fence, pending);
	struct redis_node *node = sent->node;

	free(sent);
	return node;
}

/* A server that becomes a primary again always takes a new replication id. */
static bool is_same_primary(const struct redis_health *h, struct slice info)
{
	bool primary = false;
	bool same = false;

	for (struct slice line; slice_take_word(&info, &line);) {
		if (slice_is(line, "role:master"))
			primary = true;
		else if (slice_skip(&line, "master_replid:"))
			same = slice_equal(line,
					   slice_from(h->replication_id, REPLICATION_ID_CHARS));
	}
	return primary && same;
}

static void on_epoch_fence(struct redis_pending *pending, const redisReply *reply,
			   const struct fault *error)
{
	static const struct fault changed = { FAULT_STORE_UNAVAILABLE,
					      "its identity has just changed" };
	struct redis_node *node = retire_fence(pending);

	node->epoch_fence.outstanding--;
	if (error == NULL && !is_same_primary(&node->health, redis_reply_text(reply)))
		error = &changed;
	redis_waiters_resume(&node->epoch_fence.held, error);
}

static void fence_epoch(struct redis_reconnect *reconnect)
{
	struct redis_node *node = CONTAINER_OF(reconnect, struct redis_node, health.reconnect);
	SCOPED_BUFFER(command);

	if (!node->epoch_fence.owed)
		return;
	resp_begin(&command, 2, "INFO");
	resp_add(&command, SLICE("replication"));
	send_fence(node, reconnect, &node->epoch_fence, &command,
		   (struct redis_pending){ .done = on_epoch_fence });
}

static void fence_replicas(struct redis_reconnect *reconnect);

static void on_replica_fence(struct redis_pending *pending, const redisReply *reply,
			     const struct fault *error)
{
	struct redis_node *node = retire_fence(pending);
	unsigned wanted = node->health.context->wait_replicas;
	struct fault few;

	node->replica_fence.outstanding--;
	if (error == NULL && (reply->type != REDIS_REPLY_INTEGER || reply->integer < wanted)) {
		fault_set(&few, FAULT_STORE_UNAVAILABLE,
			  "the write reached %lld replicas in time, and wait_replicas is %u",
			  reply->integer, wanted);
		error = &few;
	}
	redis_waiters_resume(&node->replica_fence.held, error);
	if (reply != NULL && node->writer_up)
		fence_replicas(&node->writer);
}

/* One at a time, since each holds up the connection. A write may so wait for two of them. */
static void fence_replicas(struct redis_reconnect *reconnect)
{
	struct redis_node *node = CONTAINER_OF(reconnect, struct redis_node, writer);
	SCOPED_BUFFER(command);

	if (!node->replica_fence.owed || node->replica_fence.outstanding > 0)
		return;
	resp_begin(&command, 3, "WAIT");
	resp_add_number(&command, node->health.context->wait_replicas);
	resp_add_number(&command, reconnect->target->timeout_ms / 2 + 1);
	send_fence(node, reconnect, &node->replica_fence, &command,
		   (struct redis_pending){ .done = on_replica_fence });
}

static void break_fence(struct redis_fence *fence, const struct fault *why)
{
	fence->owed = false;
	redis_waiters_resume(&fence->held, why);
}

bool redis_node_is_ready(const struct redis_node *node)
{
	return node->health.ready && (node->writer_up || !has_writer(node));
}

bool redis_node_is_failing(const struct redis_node *node)
{
	return node->health.failing || (!node->writer_up && node->writer_cause.detail[0] != '\0');
}

static bool is_new(const struct redis_node *node)
{
	return !node->closed && !redis_node_is_failing(node) &&
	       !(node->health.usable && (node->writer_up || !has_writer(node)));
}

bool redis_node_defers(struct redis_node *node, struct redis_waiter *waiter)
{
	if (is_new(node))
		list_append(&node->early, &waiter->link);
	return is_new(node);
}

static void announce(struct redis_node *node)
{
	if (!node->closed)
		node->changed(node->owner);
	if (!is_new(node))
		redis_waiters_resume(&node->early, NULL);
}

static void on_health_changed(struct redis_health *health)
{
	struct redis_node *node = CONTAINER_OF(health, struct redis_node, health);

	if (!health->usable)
		break_fence(&node->epoch_fence, &health->cause);
	/* The name may resolve to another server by now, and both connections must reach one. */
	if (!health->usable && node->writer_up)
		redis_reconnect_drop(&node->writer, &health->cause);
	announce(node);
}

static void on_writer_up(struct redis_reconnect *reconnect)
{
	struct redis_node *node = CONTAINER_OF(reconnect, struct redis_node, writer);

	node->writer_up = true;
	announce(node);
}

static void on_writer_down(struct redis_reconnect *reconnect, const struct fault *why)
{
	struct redis_node *node = CONTAINER_OF(reconnect, struct redis_node, writer);

	node->writer_up = false;
	node->writer_cause = *why;
	break_fence(&node->replica_fence, why);
	announce(node);
}

bool redis_node_send(struct redis_node *node, enum redis_guard guard, const struct buffer *command,
		     struct redis_pending *pending, struct fault *why)
{
	bool apart = guard == GUARD_REPLICAS;
	const struct fault *cause = NULL;

	if (node->closed)
		cause = &redis_disconnected;
	else if (!node->health.usable)
		cause = &node->health.cause;
	else if (apart && !node->writer_up)
		cause = &node->writer_cause;
	if (cause != NULL) {
		*why = *cause;
		return false;
	}
	if (!redis_connection_send(apart ? node->writer.connection
					 : node->health.reconnect.connection,
				   command, pending, why))
		return false;
	if (guard != GUARD_NONE)
		(apart ? &node->replica_fence : &node->epoch_fence)->owed = true;
	return true;
}

void redis_node_hold(struct redis_node *node, enum redis_guard guard, struct redis_waiter *waiter)
{
	struct redis_fence *fence =
		guard == GUARD_REPLICAS ? &node->replica_fence : &node->epoch_fence;

	list_append(&fence->held, &waiter->link);
}

struct redis_node *redis_node_open(struct redis_context *context, struct store_link *link,
				   const struct endpoint *endpoint, int64_t delay_ms,
				   void (*changed)(void *owner), void *owner)
{
	struct redis_node *node = malloc(sizeof(*node));

	if (node == NULL)
		return NULL;
	*node = (struct redis_node){
		.endpoint = *endpoint,
		.health = { .context = context,
			    .link = link,
			    .endpoint = &node->endpoint,
			    .changed = on_health_changed,
			    .flushing = fence_epoch },
		.changed = changed,
		.owner = owner,
		.writer = { .target = &context->data,
			    .endpoint = &node->endpoint,
			    .link = link,
			    .up = on_writer_up,
			    .down = on_writer_down,
			    .flushing = fence_replicas },
	};
	list_init(&node->early);
	list_init(&node->epoch_fence.held);
	list_init(&node->replica_fence.held);
	redis_health_start(&node->health, delay_ms);
	if (has_writer(node))
		redis_reconnect_start(&node->writer, delay_ms);
	return node;
}

static void dispose(struct task *task)
{
	free(CONTAINER_OF(task, struct redis_node, disposal));
}

void redis_node_close(struct redis_node *node)
{
	if (node == NULL)
		return;
	node->closed = true;
	node->writer_up = false;
	node->disposal.run = dispose;
	loop_defer(node->health.link->loop, &node->disposal);
	redis_health_stop(&node->health);
	redis_reconnect_stop(&node->writer);
	break_fence(&node->epoch_fence, &redis_disconnected);
	break_fence(&node->replica_fence, &redis_disconnected);
	redis_waiters_resume(&node->early, &redis_disconnected);
}
