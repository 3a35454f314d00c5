#include "store/redis/health_check.h"

#include <string.h>

#include "net/address.h"
#include "store/redis/resp.h"
#include "store/redis/slots.h"

enum {
	CHECK_EVERY_MS = 250,
	PROBE_TTL_MS = 10000
};

static void on_check_due(struct timeout *timeout);

static void schedule(struct redis_health *h, int64_t ms)
{
	timeout_start(h->link->timeouts, &h->next_check, ms < CHECK_EVERY_MS ? ms : CHECK_EVERY_MS,
		      on_check_due);
}

static void report_trouble(struct redis_health *h, const struct fault *why)
{
	h->ready = false;
	h->cause = *why;
	if (h->context->url.kind != REDIS_SINGLE)
		fault_prefix(&h->cause, "%s", endpoint_format(h->endpoint).text);
	outage_log_fail(&h->context->log, &h->failing, &h->cause);
	h->changed(h);
}

static bool is_redirect(const struct redis_health *h, const redisReply *reply)
{
	struct redis_redirect redirect;

	return reply->type == REDIS_REPLY_ERROR &&
	       redis_redirect_parse(redis_reply_text(reply), h->endpoint, &redirect);
}

static void adopt(struct redis_health *h, const struct replay_cache_reply *state)
{
	int64_t wait_ms = replay_start_delay_ms(state->since_ms, state->now_ms);

	if (!slice_equal(state->epoch, slice_from(h->epoch, EPOCH_CHARS))) {
		memcpy(h->epoch, state->epoch.ptr, EPOCH_CHARS);
		memcpy(h->replication_id, state->replication_id.ptr, REPLICATION_ID_CHARS);
		h->ready = false;
	}
	if (wait_ms > h->wait_ms) {
		h->wait_ms = wait_ms;
		h->ready = false;
	}
	h->usable = true;
	outage_log_note_start(&h->context->log, state->since_ms, h->was_ready);
	h->changed(h);
}

static void on_query_reply(struct redis_pending *pending, const redisReply *reply,
			   const struct fault *error)
{
	struct redis_health_query *query =
		CONTAINER_OF(pending, struct redis_health_query, pending);
	struct redis_health *h = query->health;
	ptrdiff_t number = query - h->queries;
	struct replay_cache_reply state;
	struct fault why;

	if (reply == NULL || (is_redirect(h, reply) && h->context->url.kind == REDIS_CLUSTER))
		return;
	if (error == NULL && replay_cache_read_reply(reply, &state, &why)) {
		if (number < REPLAY_SET_COUNT)
			h->context->deferred_ms[number] = state.deferred_ms;
		adopt(h, &state);
		return;
	}
	if (is_redirect(h, reply))
		fault_set(&why, FAULT_BAD_SETTING, "it is part of a Cluster; use redis+cluster://");
	else if (error != NULL)
		fault_set(&why, FAULT_SERVER_UNAVAILABLE, "%s", error->detail);
	/* Start over, since the name may lead to another server by now. */
	redis_reconnect_drop(&h->reconnect, &why);
}

/* The last reply of a check. A Redis that is full stays usable: it still serves takes. */
static void on_probe(struct redis_pending *pending, const redisReply *reply,
		     const struct fault *error)
{
	struct redis_health *h = CONTAINER_OF(pending, struct redis_health, probe);
	struct fault why;

	if (reply == NULL)
		return;
	if (error != NULL && !(is_redirect(h, reply) && h->context->url.kind == REDIS_CLUSTER)) {
		schedule(h, CHECK_EVERY_MS);
		fault_set(&why, FAULT_OVERLOADED, "it refuses writes: %s", error->detail);
		report_trouble(h, &why);
	} else if (!h->ready && !h->thorough) {
		schedule(h, 0);
	} else if (h->wait_ms > 0) {
		schedule(h, h->wait_ms);
	} else {
		schedule(h, CHECK_EVERY_MS);
		h->ready = h->was_ready = true;
		outage_log_recover(&h->context->log, &h->failing);
		h->changed(h);
	}
}

/* REPLAY_SET_COUNT stands for no set, and only asks the server for its epoch. */
static bool send_query(struct redis_health *h, unsigned set, struct fault *why)
{
	SCOPED_BUFFER(key);
	SCOPED_BUFFER(command);

	if (set < REPLAY_SET_COUNT)
		replay_cache_write_key(&key, buffer_slice(&h->context->key_prefix), set);
	replay_cache_write_upkeep(&command, buffer_slice(&key));
	h->queries[set] =
		(struct redis_health_query){ .pending.done = on_query_reply, .health = h };
	return buffer_check(&key, why) && redis_connection_send(h->reconnect.connection, &command,
								&h->queries[set].pending, why);
}

static bool send_probe(struct redis_health *h, struct fault *why)
{
	SCOPED_BUFFER(command);

	if (h->probe_key.len == 0) {
		resp_begin(&command, 1, "PING");
	} else {
		resp_begin(&command, 5, "SET");
		resp_add(&command, buffer_slice(&h->probe_key));
		resp_add(&command, SLICE(""));
		resp_add(&command, SLICE("PX"));
		resp_add_number(&command, PROBE_TTL_MS);
	}
	h->probe.done = on_probe;
	return redis_connection_send(h->reconnect.connection, &command, &h->probe, why);
}

/* While the server is healthy, each check covers one set, in turn. */
static bool send_check(struct redis_health *h, struct fault *why)
{
	if (h->context->url.kind == REDIS_CLUSTER && !send_query(h, REPLAY_SET_COUNT, why))
		return false;
	for (unsigned i = 0; i < (h->thorough ? REPLAY_SET_COUNT : 1); i++) {
		unsigned set = h->next_set++ % REPLAY_SET_COUNT;

		if (h->replay_sets & 1U << set && !send_query(h, set, why))
			return false;
	}
	return send_probe(h, why);
}

static void check(struct redis_health *h)
{
	struct fault why;

	h->thorough = !h->ready;
	h->wait_ms = 0;
	if (!send_check(h, &why))
		redis_reconnect_drop(&h->reconnect, &why);
}

static void on_check_due(struct timeout *timeout)
{
	check(CONTAINER_OF(timeout, struct redis_health, next_check));
}

static void on_up(struct redis_reconnect *reconnect)
{
	check(CONTAINER_OF(reconnect, struct redis_health, reconnect));
}

static void on_down(struct redis_reconnect *reconnect, const struct fault *why)
{
	struct redis_health *h = CONTAINER_OF(reconnect, struct redis_health, reconnect);

	timeout_stop(&h->next_check);
	h->usable = false;
	report_trouble(h, why);
}

void redis_health_start(struct redis_health *health, int64_t delay_ms)
{
	health->reconnect = (struct redis_reconnect){
		.target = &health->context->data,
		.endpoint = health->endpoint,
		.link = health->link,
		.up = on_up,
		.down = on_down,
		.flushing = health->flushing,
	};
	redis_reconnect_start(&health->reconnect, delay_ms);
}

void redis_health_stop(struct redis_health *health)
{
	timeout_stop(&health->next_check);
	health->usable = health->ready = false;
	outage_log_leave(&health->context->log, &health->failing);
	buffer_free(&health->probe_key);
	redis_reconnect_stop(&health->reconnect);
}
