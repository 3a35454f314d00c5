#include "store/redis/request.h"

#include <stdlib.h>
#include <string.h>

#include "store/redis/resp.h"

enum {
	MAX_REDIRECTS = 5
};

struct call {
	struct call_plan plan;
	struct node *node;
	struct request request;
	struct waiter waiter;
	struct buffer bytes; /* the command; later the reply, while it is held */
	int held_type;
	size_t size;
	unsigned redirects;
	bool must_ask;
	size_t key_len;
	uint8_t key[];
};

static void report(const struct call_plan *plan, const struct fault *cause)
{
	struct fault why;

	fault_set(&why, FAULT_STORE_UNAVAILABLE, "Redis: %s", cause->detail);
	if (plan->failed != NULL)
		plan->failed(plan, &why);
	else
		report_failure(plan->done, plan->caller, &why);
}

/* With a reply, or else with `why`. */
static void finish(struct call *call, const redisReply *reply, const struct fault *why)
{
	static const struct fault strange = { FAULT_STORE_UNAVAILABLE,
					      "it does not answer as Redis would" };

	call->plan.fleet->pending--;
	call->plan.fleet->pending_bytes -= call->size;
	if (why != NULL)
		report(&call->plan, why);
	else if (!call->plan.answered(&call->plan,
				      &(struct call_result){
					      reply, slice_from(call->key, call->key_len),
					      slice_from(call->node->monitor.epoch, EPOCH_CHARS) }))
		report(&call->plan, &strange);
	buffer_free(&call->bytes);
	free(call);
}

static void on_vouched(struct waiter *waiter, const struct fault *why)
{
	struct call *call = CONTAINER_OF(waiter, struct call, waiter);
	redisReply reply = { .type = call->held_type,
			     .str = (char *)call->bytes.ptr,
			     .len = call->bytes.len };

	finish(call, &reply, why);
}

static void hold(struct call *call, const redisReply *reply)
{
	struct fault why;

	call->held_type = reply->type;
	buffer_truncate(&call->bytes, 0);
	buffer_add(&call->bytes, reply_text(reply));
	call->waiter.resume = on_vouched;
	if (buffer_check(&call->bytes, &why))
		node_hold(call->node, call->plan.guard, &call->waiter);
	else
		finish(call, NULL, &why);
}

static void send_to(struct call *call, struct node *node, struct fault *why);

static bool follow_redirect(struct call *call, const redisReply *reply)
{
	struct fleet *fleet = call->plan.fleet;
	struct redirect redirect;
	struct fault why;

	if (fleet->site->url.kind != REDIS_CLUSTER || call->redirects++ == MAX_REDIRECTS ||
	    !redirect_parse(reply_text(reply), &call->node->endpoint, &redirect))
		return false;
	call->must_ask = !redirect.lasting;
	send_to(call, fleet_follow(fleet, &redirect, &why), &why);
	return true;
}

static void on_reply(struct request *request, const redisReply *reply, const struct fault *error)
{
	struct call *call = CONTAINER_OF(request, struct call, request);

	if (error != NULL && reply != NULL && follow_redirect(call, reply))
		return;
	if (error == NULL && call->plan.guard != GUARD_NONE &&
	    (reply->type == REDIS_REPLY_STRING || reply->type == REDIS_REPLY_STATUS))
		hold(call, reply);
	else
		finish(call, reply, error);
}

/* If ASKING fails, so does the command after it. */
static void on_asked(struct request *request, const redisReply *reply, const struct fault *error)
{
	(void)reply;
	(void)error;
	free(request);
}

static bool send_asking(struct call *call, struct fault *why)
{
	struct request *request = malloc(sizeof(*request));
	SCOPED_BUFFER(command);

	if (request == NULL)
		return out_of_memory(why);
	request->done = on_asked;
	command_begin(&command, 1, "ASKING");
	if (node_send(call->node, call->plan.guard, &command, request, why))
		return true;
	free(request);
	return false;
}

static void on_connected(struct waiter *waiter, const struct fault *failure)
{
	struct call *call = CONTAINER_OF(waiter, struct call, waiter);
	struct fault why;

	if (call->plan.epoch_at != 0)
		memcpy(call->bytes.ptr + call->plan.epoch_at, call->node->monitor.epoch,
		       EPOCH_CHARS);
	call->request.done = on_reply;
	if (failure != NULL)
		finish(call, NULL, failure);
	else if ((call->must_ask && !send_asking(call, &why)) ||
		 !node_send(call->node, call->plan.guard, &call->bytes, &call->request, &why))
		finish(call, NULL, &why);
}

/* Without a node, `why` says why not. */
static void send_to(struct call *call, struct node *node, struct fault *why)
{
	call->node = node;
	call->waiter.resume = on_connected;
	if (node == NULL)
		finish(call, NULL, why);
	else if (!node_defers(node, &call->waiter))
		on_connected(&call->waiter, NULL);
}

static struct call *call_new(const struct call_plan *plan, struct slice key,
			     const struct buffer *command, struct fault *why)
{
	if (plan->fleet->pending >= MAX_PENDING ||
	    plan->fleet->pending_bytes >= MAX_PENDING_BYTES) {
		fault_set(why, FAULT_OVERLOADED, "too many commands are waiting for replies");
		return NULL;
	}
	struct call *call = malloc(sizeof(*call) + key.len);
	if (call == NULL) {
		(void)out_of_memory(why);
		return NULL;
	}
	*call = (struct call){ .plan = *plan, .size = command->len, .key_len = key.len };
	if (key.len > 0)
		memcpy(call->key, key.ptr, key.len);
	buffer_add(&call->bytes, buffer_slice(command));
	if (buffer_check(command, why) && buffer_check(&call->bytes, why))
		return call;
	buffer_free(&call->bytes);
	free(call);
	return NULL;
}

void call_start(struct fleet *fleet, const struct call_plan *plan, const struct buffer *key,
		const struct buffer *command)
{
	struct slice name = key != NULL ? buffer_slice(key) : SLICE("");
	struct call_plan whole = *plan;
	struct fault why;

	whole.fleet = fleet;
	struct call *call = key == NULL || buffer_check(key, &why)
				    ? call_new(&whole, name, command, &why)
				    : NULL;
	if (call == NULL) {
		report(&whole, &why);
		return;
	}
	fleet->pending++;
	fleet->pending_bytes += call->size;
	send_to(call, fleet_route(fleet, key != NULL ? fleet_slot(fleet, name) : plan->slot, &why),
		&why);
}
