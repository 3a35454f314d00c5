#include "store/redis/request.h"

#include <stdlib.h>
#include <string.h>

#include "store/redis/resp.h"

enum {
	MAX_REDIRECTS = 5
};

struct redis_request {
	struct redis_request_plan plan;
	struct redis_node *node;
	struct redis_pending pending;
	struct redis_waiter waiter;
	struct buffer bytes; /* the command; later the reply, while it is held */
	int held_type;
	size_t size;
	unsigned redirects;
	bool must_ask;
	size_t key_len;
	uint8_t key[];
};

static void report(const struct redis_request_plan *plan, const struct fault *cause)
{
	struct fault why;

	fault_set(&why, FAULT_STORE_UNAVAILABLE, "Redis: %s", cause->detail);
	if (plan->failed != NULL)
		plan->failed(plan, &why);
	else
		store_report_failure(plan->done, plan->caller, &why);
}

/* With a reply, or else with `why`. */
static void finish(struct redis_request *request, const redisReply *reply, const struct fault *why)
{
	static const struct fault bad_reply = { FAULT_STORE_UNAVAILABLE,
						"it does not answer as Redis would" };

	request->plan.topology->request_count--;
	request->plan.topology->request_bytes -= request->size;
	if (why == NULL) {
		struct redis_response result = {
			.reply = reply,
			.key = slice_from(request->key, request->key_len),
			.epoch = slice_from(request->node->health.epoch, EPOCH_CHARS),
		};

		if (!request->plan.answered(&request->plan, &result))
			why = &bad_reply;
	}
	if (why != NULL)
		report(&request->plan, why);
	buffer_free(&request->bytes);
	free(request);
}

static void on_confirmed(struct redis_waiter *waiter, const struct fault *why)
{
	struct redis_request *request = CONTAINER_OF(waiter, struct redis_request, waiter);
	redisReply reply = { .type = request->held_type,
			     .str = (char *)request->bytes.ptr,
			     .len = request->bytes.len };

	finish(request, &reply, why);
}

static void hold(struct redis_request *request, const redisReply *reply)
{
	struct fault why;

	request->held_type = reply->type;
	buffer_truncate(&request->bytes, 0);
	buffer_add(&request->bytes, redis_reply_text(reply));
	request->waiter.resume = on_confirmed;
	if (buffer_check(&request->bytes, &why))
		redis_node_hold(request->node, request->plan.guard, &request->waiter);
	else
		finish(request, NULL, &why);
}

static void send_to(struct redis_request *request, struct redis_node *node, struct fault *why);

static bool follow_redirect(struct redis_request *request, const redisReply *reply)
{
	struct redis_topology *topology = request->plan.topology;
	struct redis_redirect redirect;
	struct fault why;

	if (topology->context->url.kind != REDIS_CLUSTER || request->redirects++ == MAX_REDIRECTS ||
	    !redis_redirect_parse(redis_reply_text(reply), &request->node->endpoint, &redirect))
		return false;
	request->must_ask = !redirect.moved;
	send_to(request, redis_topology_follow(topology, &redirect, &why), &why);
	return true;
}

static void on_reply(struct redis_pending *pending, const redisReply *reply,
		     const struct fault *error)
{
	struct redis_request *request = CONTAINER_OF(pending, struct redis_request, pending);

	if (error != NULL && reply != NULL && follow_redirect(request, reply))
		return;
	if (error == NULL && request->plan.guard != GUARD_NONE &&
	    (reply->type == REDIS_REPLY_STRING || reply->type == REDIS_REPLY_STATUS))
		hold(request, reply);
	else
		finish(request, reply, error);
}

/* If ASKING fails, so does the command after it. */
static void on_asked(struct redis_pending *pending, const redisReply *reply,
		     const struct fault *error)
{
	(void)reply;
	(void)error;
	free(pending);
}

static bool send_asking(struct redis_request *request, struct fault *why)
{
	struct redis_pending *pending = malloc(sizeof(*pending));
	SCOPED_BUFFER(command);

	if (pending == NULL)
		return out_of_memory(why);
	pending->done = on_asked;
	resp_begin(&command, 1, "ASKING");
	if (redis_node_send(request->node, request->plan.guard, &command, pending, why))
		return true;
	free(pending);
	return false;
}

static void on_connected(struct redis_waiter *waiter, const struct fault *failure)
{
	struct redis_request *request = CONTAINER_OF(waiter, struct redis_request, waiter);
	struct fault why;

	if (request->plan.epoch_at != 0)
		memcpy(request->bytes.ptr + request->plan.epoch_at, request->node->health.epoch,
		       EPOCH_CHARS);
	request->pending.done = on_reply;
	if (failure != NULL)
		finish(request, NULL, failure);
	else if ((request->must_ask && !send_asking(request, &why)) ||
		 !redis_node_send(request->node, request->plan.guard, &request->bytes,
				  &request->pending, &why))
		finish(request, NULL, &why);
}

/* Without a node, `why` says why not. */
static void send_to(struct redis_request *request, struct redis_node *node, struct fault *why)
{
	request->node = node;
	request->waiter.resume = on_connected;
	if (node == NULL)
		finish(request, NULL, why);
	else if (!redis_node_defers(node, &request->waiter))
		on_connected(&request->waiter, NULL);
}

static struct redis_request *request_new(const struct redis_request_plan *plan, struct slice key,
					 const struct buffer *command, struct fault *why)
{
	if (plan->topology->request_count >= MAX_PENDING ||
	    plan->topology->request_bytes >= MAX_PENDING_BYTES) {
		fault_set(why, FAULT_OVERLOADED, "too many commands are waiting for replies");
		return NULL;
	}
	struct redis_request *request = malloc(sizeof(*request) + key.len);
	if (request == NULL) {
		(void)out_of_memory(why);
		return NULL;
	}
	*request =
		(struct redis_request){ .plan = *plan, .size = command->len, .key_len = key.len };
	if (key.len > 0)
		memcpy(request->key, key.ptr, key.len);
	buffer_add(&request->bytes, buffer_slice(command));
	if (buffer_check(command, why) && buffer_check(&request->bytes, why))
		return request;
	buffer_free(&request->bytes);
	free(request);
	return NULL;
}

void redis_request_start(struct redis_topology *topology, const struct redis_request_plan *plan,
			 const struct buffer *key, const struct buffer *command)
{
	struct slice name = key != NULL ? buffer_slice(key) : SLICE("");
	struct redis_request_plan whole = *plan;
	struct fault why;

	whole.topology = topology;
	struct redis_request *request = NULL;
	if (key == NULL || buffer_check(key, &why))
		request = request_new(&whole, name, command, &why);
	if (request == NULL) {
		report(&whole, &why);
		return;
	}
	topology->request_count++;
	topology->request_bytes += request->size;

	unsigned slot = key != NULL ? redis_topology_slot(topology, name) : plan->slot;
	send_to(request, redis_topology_route(topology, slot, &why), &why);
}
