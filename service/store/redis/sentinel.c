#include "store/redis/sentinel.h"

#include "base/table.h"
#include "net/address.h"
#include "store/redis/resp.h"

enum {
	ASK_EVERY_MS = 250,
	/* The old primary may still be one. All daemons leave it before any uses the new. */
	HOLD_OFF_MS = 3 * ASK_EVERY_MS
};

static const struct fault bad_reply = { FAULT_BAD_SETTING,
					"it does not answer as a Sentinel would" };

static const struct redis_sentinel *best_informed(const struct redis_sentinels *all)
{
	const struct redis_sentinel *best = NULL;

	for (const struct redis_sentinel *s = all->items; s < all->items + all->seeds.count; s++)
		if (s->has_answered && s->seed->up && (best == NULL || s->epoch > best->epoch))
			best = s;
	return best;
}

static void tell_primary(struct redis_context *context, const struct endpoint *primary)
{
	struct endpoint_text address = endpoint_format(primary);
	uint64_t hash = table_hash(slice_of(address.text));

	if (atomic_exchange(&context->primary_told, hash) != hash)
		outage_log_say(&context->log, LOG_LEVEL_INFO, "has its primary at %s",
			       address.text);
}

/* An older configuration counts only when ours has failed, as after Sentinels are set up anew. */
static void decide(struct redis_sentinels *all)
{
	struct redis_topology *topology = all->seeds.topology;
	const struct redis_sentinel *best = best_informed(all);
	struct fault why;
	const struct redis_node *current = redis_topology_route(topology, 0, &why);
	bool same = current != NULL && endpoint_equal(&current->endpoint, &best->primary);

	if (!same && current != NULL && best->epoch <= all->epoch &&
	    !redis_node_is_failing(current))
		return;
	all->epoch = best->epoch;
	if (same)
		return;
	tell_primary(topology->context, &best->primary);
	redis_topology_adopt_primary(topology, &best->primary, current != NULL ? HOLD_OFF_MS : 0);
}

static bool read_epoch(const redisReply *reply, uint64_t *out)
{
	for (size_t i = 0; reply->type == REDIS_REPLY_ARRAY && i + 1 < reply->elements; i += 2)
		if (slice_is(redis_reply_text(reply->element[i]), "config-epoch"))
			return slice_to_number(redis_reply_text(reply->element[i + 1]), UINT64_MAX,
					       out);
	return false;
}

static void on_state(struct redis_pending *pending, const redisReply *reply,
		     const struct fault *error)
{
	struct redis_sentinel *s = CONTAINER_OF(pending, struct redis_sentinel, state);

	if (reply != NULL && (error != NULL || !read_epoch(reply, &s->stated_epoch)))
		redis_reconnect_drop(&s->seed->reconnect, error != NULL ? error : &bad_reply);
}

static bool read_address(const redisReply *reply, struct endpoint *out)
{
	uint64_t port;

	return reply->type == REDIS_REPLY_ARRAY && reply->elements == 2 &&
	       slice_to_number(redis_reply_text(reply->element[1]), UINT16_MAX, &port) &&
	       endpoint_make(redis_reply_text(reply->element[0]), port, out);
}

static void on_due(struct timeout *timeout);

static void on_address(struct redis_pending *pending, const redisReply *reply,
		       const struct fault *error)
{
	struct redis_sentinel *s = CONTAINER_OF(pending, struct redis_sentinel, address);
	struct redis_seeds *seeds = s->seed->seeds;

	if (reply == NULL)
		return;
	s->has_answered = error == NULL && read_address(reply, &s->primary);
	if (!s->has_answered) {
		redis_reconnect_drop(&s->seed->reconnect, error != NULL ? error : &bad_reply);
		return;
	}
	s->epoch = s->stated_epoch;
	redis_seed_mark_ok(s->seed);
	timeout_start(seeds->topology->link->timeouts, &s->next, ASK_EVERY_MS, on_due);
	decide(CONTAINER_OF(seeds, struct redis_sentinels, seeds));
}

static bool send_question(struct redis_sentinel *s, const char *question,
			  struct redis_pending *pending, struct fault *why)
{
	SCOPED_BUFFER(command);

	resp_begin(&command, 3, "SENTINEL");
	resp_add(&command, slice_of(question));
	resp_add(&command, slice_of(s->seed->seeds->topology->context->url.primary));
	return redis_connection_send(s->seed->reconnect.connection, &command, pending, why);
}

/* MASTER has the epoch, but keeps the old address until a failover is quite over. */
static void ask(struct redis_sentinel *s)
{
	struct fault why;

	s->state.done = on_state;
	s->address.done = on_address;
	if (!send_question(s, "MASTER", &s->state, &why) ||
	    !send_question(s, "GET-MASTER-ADDR-BY-NAME", &s->address, &why))
		redis_reconnect_drop(&s->seed->reconnect, &why);
}

static void on_due(struct timeout *timeout)
{
	struct redis_sentinel *s = CONTAINER_OF(timeout, struct redis_sentinel, next);

	if (s->seed->up)
		ask(s);
}

static void on_connected(struct redis_seed *seed)
{
	struct redis_sentinels *all = CONTAINER_OF(seed->seeds, struct redis_sentinels, seeds);
	struct redis_sentinel *s = &all->items[seed->index];

	timeout_stop(&s->next);
	*s = (struct redis_sentinel){ .seed = seed };
	ask(s);
}

void redis_sentinels_start(struct redis_sentinels *sentinels, struct redis_topology *topology)
{
	redis_seeds_start(&sentinels->seeds, topology, on_connected);
}

void redis_sentinels_stop(struct redis_sentinels *sentinels)
{
	for (size_t i = 0; i < sentinels->seeds.count; i++)
		timeout_stop(&sentinels->items[i].next);
	redis_seeds_stop(&sentinels->seeds);
}
