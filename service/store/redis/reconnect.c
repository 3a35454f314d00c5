#include "store/redis/reconnect.h"

#include <sodium.h>
#include <stdio.h>

#include "store/redis/resp.h"

enum {
	FIRST_BACKOFF_MS = 50,
	LONGEST_BACKOFF_MS = 1000
};

/* One at a time, so that the first complaint is about the real cause. */
enum greeting_step {
	GREETING_AUTH,
	GREETING_SELECT,
	GREETING_PING
};

static void begin_attempt(struct timeout *timer);
static void try_next_address(struct timeout *timer);

static int64_t next_backoff(struct redis_reconnect *r)
{
	bool lasted = r->up_at != 0 && uv_now(&r->link->loop->uv) - r->up_at > LONGEST_BACKOFF_MS;

	r->up_at = 0;
	r->backoff_ms = lasted || r->backoff_ms == 0 ? FIRST_BACKOFF_MS : r->backoff_ms * 2;
	if (r->backoff_ms > LONGEST_BACKOFF_MS)
		r->backoff_ms = LONGEST_BACKOFF_MS;
	/* Add jitter, so that the replicas do not all reconnect at once. */
	return r->backoff_ms - randombytes_uniform((uint32_t)r->backoff_ms / 2);
}

/* Returns the connection, if there is one, for the caller to close. */
static struct redis_connection *let_go(struct redis_reconnect *r)
{
	struct redis_connection *connection = r->connection;

	r->connection = NULL;
	host_lookup_abandon(r->lookup);
	r->lookup = NULL;
	timeout_stop(&r->timer);
	return connection;
}

void redis_reconnect_drop(struct redis_reconnect *reconnect, const struct fault *why)
{
	struct redis_connection *connection = let_go(reconnect);

	timeout_start(reconnect->link->timeouts, &reconnect->timer, next_backoff(reconnect),
		      begin_attempt);
	reconnect->down(reconnect, why);
	if (connection != NULL)
		redis_connection_close(connection, why);
}

/* From a timer, because the greeting belongs to the old connection until that has gone. */
static void move_on(struct redis_reconnect *r, const struct fault *why)
{
	if (r->up_at == 0 && r->addresses_tried < r->addresses.count)
		timeout_start(r->link->timeouts, &r->timer, 0, try_next_address);
	else
		redis_reconnect_drop(r, why);
}

static void on_lost(void *owner, const struct fault *why)
{
	struct redis_reconnect *r = owner;

	r->connection = NULL;
	move_on(r, why);
}

static void on_flushing(void *owner)
{
	struct redis_reconnect *r = owner;

	if (r->flushing != NULL)
		r->flushing(r);
}

static void write_greeting(struct redis_reconnect *r, struct buffer *command)
{
	const struct redis_login *login = &r->target->login;

	if (r->greeting_step == GREETING_AUTH && login->password[0] == '\0')
		r->greeting_step++;
	if (r->greeting_step == GREETING_SELECT && r->target->database == 0)
		r->greeting_step++;

	if (r->greeting_step == GREETING_AUTH) {
		resp_begin(command, 3, "AUTH");
		resp_add(command, slice_of(login->user[0] != '\0' ? login->user : "default"));
		resp_add(command, slice_of(login->password));
	} else if (r->greeting_step == GREETING_SELECT) {
		resp_begin(command, 2, "SELECT");
		resp_add_number(command, r->target->database);
	} else {
		resp_begin(command, 1, "PING");
	}
}

static void greet(struct redis_reconnect *r)
{
	SCOPED_BUFFER(command);
	struct fault why;

	write_greeting(r, &command);
	if (!redis_connection_send(r->connection, &command, &r->greeting, &why))
		redis_reconnect_drop(r, &why);
}

static void explain_refusal(const struct redis_reconnect *r, struct slice error, struct fault *why)
{
	struct slice rest = error;
	struct slice kind;

	slice_take_word(&rest, &kind);
	if (slice_is(kind, "WRONGPASS"))
		fault_set(why, FAULT_BAD_SETTING,
			  "it refuses the user or the password (WRONGPASS)");
	else if (slice_is(kind, "NOAUTH"))
		fault_set(why, FAULT_BAD_SETTING, "it needs a password (NOAUTH)");
	else if (r->greeting_step == GREETING_AUTH) /* the full text can repeat the password */
		fault_set(why, FAULT_BAD_SETTING, "it refuses AUTH (%.*s)", SLICE_ARG(kind));
	else
		fault_set(why,
			  slice_is(kind, "LOADING") ? FAULT_STORE_UNAVAILABLE : FAULT_BAD_SETTING,
			  "%.*s", SLICE_ARG(error));
}

static void on_greeted(struct redis_pending *pending, const redisReply *reply,
		       const struct fault *error)
{
	struct redis_reconnect *r = CONTAINER_OF(pending, struct redis_reconnect, greeting);
	struct fault why;

	if (reply == NULL)
		return;
	if (error != NULL) {
		explain_refusal(r, redis_reply_text(reply), &why);
		redis_reconnect_drop(r, &why);
	} else if (r->greeting_step++ < GREETING_PING) {
		greet(r);
	} else {
		r->up_at = uv_now(&r->link->loop->uv);
		r->up(r);
	}
}

static void connect_to(struct redis_reconnect *r, const struct endpoint *endpoint)
{
	struct redis_connection_options options = {
		.loop = r->link->loop,
		.timeouts = r->link->timeouts,
		.timeout_ms = r->target->timeout_ms,
		.lost = on_lost,
		.flushing = on_flushing,
		.owner = r,
		.tls = r->target->tls,
		.host = r->endpoint->host,
	};
	struct fault why;

	r->connection = redis_connection_open(endpoint, &options, &why);
	if (r->connection == NULL) {
		move_on(r, &why);
		return;
	}
	r->greeting.done = on_greeted;
	r->greeting_step = GREETING_AUTH;
	greet(r);
}

static void try_next_address(struct timeout *timer)
{
	struct redis_reconnect *r = CONTAINER_OF(timer, struct redis_reconnect, timer);
	struct endpoint endpoint = { .port = r->endpoint->port };

	snprintf(endpoint.host, sizeof(endpoint.host), "%s",
		 r->addresses.items[r->addresses_tried++].text);
	connect_to(r, &endpoint);
}

static void on_resolved(void *caller, const struct host_addresses *found, const struct fault *why)
{
	struct redis_reconnect *r = caller;

	r->lookup = NULL;
	timeout_stop(&r->timer);
	r->addresses = *found;
	r->addresses_tried = 0;
	move_on(r, why);
}

static void on_lookup_late(struct timeout *timer)
{
	static const struct fault late = { FAULT_STORE_UNAVAILABLE,
					   "its name did not resolve in time" };

	redis_reconnect_drop(CONTAINER_OF(timer, struct redis_reconnect, timer), &late);
}

/* The name is looked up anew each time, since a failover may have moved it. */
static void begin_attempt(struct timeout *timer)
{
	struct redis_reconnect *r = CONTAINER_OF(timer, struct redis_reconnect, timer);
	const struct endpoint *endpoint = r->endpoint;
	struct ip_address ip;
	struct fault why;

	if (endpoint->path[0] != '\0' || ip_parse(slice_of(endpoint->host), &ip)) {
		connect_to(r, endpoint);
		return;
	}
	r->lookup = host_lookup_start(r->target->lookups, r->link->loop, endpoint, on_resolved, r,
				      &why);
	if (r->lookup == NULL)
		redis_reconnect_drop(r, &why);
	else
		timeout_start(r->link->timeouts, &r->timer, r->target->timeout_ms, on_lookup_late);
}

void redis_reconnect_start(struct redis_reconnect *reconnect, int64_t delay_ms)
{
	timeout_start(reconnect->link->timeouts, &reconnect->timer, delay_ms, begin_attempt);
}

void redis_reconnect_stop(struct redis_reconnect *reconnect)
{
	struct redis_connection *connection = let_go(reconnect);

	if (connection != NULL)
		redis_connection_close(connection, &redis_disconnected);
}
