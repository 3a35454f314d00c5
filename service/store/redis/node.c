#include "store/redis/node.h"

#include <stdlib.h>
#include <string.h>

#include "store/redis/resp.h"

struct fence_request {
	struct request request;
	struct node *node;
};

static bool has_writer(const struct node *node)
{
	return node->monitor.site->wait_replicas > 0;
}

/* Those who join the list meanwhile stay in it. */
static void resume_all(struct list *waiters, const struct fault *why)
{
	struct list due;

	list_init(&due);
	while (!list_is_empty(waiters))
		list_append(&due, list_shift(waiters));
	for (struct list *link; (link = list_shift(&due)) != NULL;) {
		struct waiter *waiter = CONTAINER_OF(link, struct waiter, link);

		waiter->resume(waiter, why);
	}
}

static void send_fence(struct node *node, struct session *session, struct fence *fence,
		       const struct buffer *command, struct request request)
{
	struct fence_request *sent = malloc(sizeof(*sent));
	struct fault why;

	if (sent != NULL)
		*sent = (struct fence_request){ request, node };
	if (sent == NULL ? out_of_memory(&why)
			 : connection_send(session->connection, command, &sent->request, &why)) {
		fence->owed = false;
		fence->outstanding++;
		return;
	}
	free(sent);
	session_drop(session, &why);
}

static struct node *retire_fence(struct request *request)
{
	struct fence_request *sent = CONTAINER_OF(request, struct fence_request, request);
	struct node *node = sent->node;

	free(sent);
	return node;
}

/* A server that becomes a primary again always takes a new replication id. */
static bool is_same_primary(const struct monitor *m, struct slice info)
{
	bool primary = false;
	bool same = false;

	for (struct slice line; slice_take_word(&info, &line);) {
		if (slice_is(line, "role:master"))
			primary = true;
		else if (slice_skip(&line, "master_replid:"))
			same = slice_equal(line,
					   slice_from(m->replication_id, REPLICATION_ID_CHARS));
	}
	return primary && same;
}

static void on_epoch_fence(struct request *request, const redisReply *reply,
			   const struct fault *error)
{
	static const struct fault changed = { FAULT_STORE_UNAVAILABLE,
					      "its identity has just changed" };
	struct node *node = retire_fence(request);

	node->epoch_fence.outstanding--;
	if (error == NULL && !is_same_primary(&node->monitor, reply_text(reply)))
		error = &changed;
	resume_all(&node->epoch_fence.held, error);
}

static void fence_epoch(struct session *session)
{
	struct node *node = CONTAINER_OF(session, struct node, monitor.session);
	SCOPED_BUFFER(command);

	if (!node->epoch_fence.owed)
		return;
	command_begin(&command, 2, "INFO");
	command_add(&command, SLICE("replication"));
	send_fence(node, session, &node->epoch_fence, &command,
		   (struct request){ .done = on_epoch_fence });
}

static void fence_replicas(struct session *session);

static void on_replica_fence(struct request *request, const redisReply *reply,
			     const struct fault *error)
{
	struct node *node = retire_fence(request);
	unsigned wanted = node->monitor.site->wait_replicas;
	struct fault few;

	node->replica_fence.outstanding--;
	if (error == NULL && (reply->type != REDIS_REPLY_INTEGER || reply->integer < wanted)) {
		fault_set(&few, FAULT_STORE_UNAVAILABLE,
			  "the write reached %lld replicas in time, and wait_replicas is %u",
			  reply->integer, wanted);
		error = &few;
	}
	resume_all(&node->replica_fence.held, error);
	if (reply != NULL && node->writer_up)
		fence_replicas(&node->writer);
}

/* One at a time, since each holds up the connection. A write may so wait for two of them. */
static void fence_replicas(struct session *session)
{
	struct node *node = CONTAINER_OF(session, struct node, writer);
	SCOPED_BUFFER(command);

	if (!node->replica_fence.owed || node->replica_fence.outstanding > 0)
		return;
	command_begin(&command, 3, "WAIT");
	command_add_number(&command, node->monitor.site->wait_replicas);
	command_add_number(&command, session->target->timeout_ms / 2 + 1);
	send_fence(node, session, &node->replica_fence, &command,
		   (struct request){ .done = on_replica_fence });
}

static void break_fence(struct fence *fence, const struct fault *why)
{
	fence->owed = false;
	resume_all(&fence->held, why);
}

bool node_is_ready(const struct node *node)
{
	return node->monitor.ready && (node->writer_up || !has_writer(node));
}

bool node_is_failing(const struct node *node)
{
	return node->monitor.failing || (!node->writer_up && node->writer_cause.detail[0] != '\0');
}

static bool is_new(const struct node *node)
{
	return !node->closed && !node_is_failing(node) &&
	       !(node->monitor.usable && (node->writer_up || !has_writer(node)));
}

bool node_defers(struct node *node, struct waiter *waiter)
{
	if (is_new(node))
		list_append(&node->early, &waiter->link);
	return is_new(node);
}

static void announce(struct node *node)
{
	if (!node->closed)
		node->changed(node->owner);
	if (!is_new(node))
		resume_all(&node->early, NULL);
}

static void on_monitor_changed(struct monitor *monitor)
{
	struct node *node = CONTAINER_OF(monitor, struct node, monitor);

	if (!monitor->usable)
		break_fence(&node->epoch_fence, &monitor->cause);
	/* The name may lead elsewhere by now, and the two must not part. */
	if (!monitor->usable && node->writer_up)
		session_drop(&node->writer, &monitor->cause);
	announce(node);
}

static void on_writer_up(struct session *session)
{
	struct node *node = CONTAINER_OF(session, struct node, writer);

	node->writer_up = true;
	announce(node);
}

static void on_writer_down(struct session *session, const struct fault *why)
{
	struct node *node = CONTAINER_OF(session, struct node, writer);

	node->writer_up = false;
	node->writer_cause = *why;
	break_fence(&node->replica_fence, why);
	announce(node);
}

bool node_send(struct node *node, enum guard guard, const struct buffer *command,
	       struct request *request, struct fault *why)
{
	bool apart = guard == GUARD_REPLICAS;

	if (node->closed || !node->monitor.usable || (apart && !node->writer_up)) {
		*why = node->closed	      ? session_ended
		       : node->monitor.usable ? node->writer_cause
					      : node->monitor.cause;
		return false;
	}
	if (!connection_send(apart ? node->writer.connection : node->monitor.session.connection,
			     command, request, why))
		return false;
	if (guard != GUARD_NONE)
		(apart ? &node->replica_fence : &node->epoch_fence)->owed = true;
	return true;
}

void node_hold(struct node *node, enum guard guard, struct waiter *waiter)
{
	struct fence *fence = guard == GUARD_REPLICAS ? &node->replica_fence : &node->epoch_fence;

	list_append(&fence->held, &waiter->link);
}

struct node *node_open(struct redis_site *site, struct store_link *link,
		       const struct endpoint *endpoint, int64_t delay_ms,
		       void (*changed)(void *owner), void *owner)
{
	struct node *node = malloc(sizeof(*node));

	if (node == NULL)
		return NULL;
	*node = (struct node){
		.endpoint = *endpoint,
		.monitor = { site, link, &node->endpoint, on_monitor_changed, fence_epoch },
		.changed = changed,
		.owner = owner,
		.writer = { &site->data, &node->endpoint, link, on_writer_up, on_writer_down,
			    fence_replicas },
	};
	list_init(&node->early);
	list_init(&node->epoch_fence.held);
	list_init(&node->replica_fence.held);
	monitor_start(&node->monitor, delay_ms);
	if (has_writer(node))
		session_start(&node->writer, delay_ms);
	return node;
}

static void dispose(struct task *task)
{
	free(CONTAINER_OF(task, struct node, disposal));
}

void node_close(struct node *node)
{
	if (node == NULL)
		return;
	node->closed = true;
	node->writer_up = false;
	node->disposal.run = dispose;
	loop_defer(node->monitor.link->loop, &node->disposal);
	monitor_stop(&node->monitor);
	session_stop(&node->writer);
	break_fence(&node->epoch_fence, &session_ended);
	break_fence(&node->replica_fence, &session_ended);
	resume_all(&node->early, &session_ended);
}
