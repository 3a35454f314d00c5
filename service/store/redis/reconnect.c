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

static int64_t next_backoff(struct session *s)
{
	bool lasted = s->up_at != 0 && uv_now(&s->link->loop->uv) - s->up_at > LONGEST_BACKOFF_MS;

	s->up_at = 0;
	s->backoff_ms = lasted || s->backoff_ms == 0 ? FIRST_BACKOFF_MS : s->backoff_ms * 2;
	if (s->backoff_ms > LONGEST_BACKOFF_MS)
		s->backoff_ms = LONGEST_BACKOFF_MS;
	/* Spread out, so that a fleet does not return all at once. */
	return s->backoff_ms - randombytes_uniform((uint32_t)s->backoff_ms / 2);
}

/* Returns the connection, if there is one, for the caller to close. */
static struct connection *let_go(struct session *s)
{
	struct connection *connection = s->connection;

	s->connection = NULL;
	host_lookup_abandon(s->lookup);
	s->lookup = NULL;
	timeout_stop(&s->timer);
	return connection;
}

void session_drop(struct session *session, const struct fault *why)
{
	struct connection *connection = let_go(session);

	timeout_start(session->link->timeouts, &session->timer, next_backoff(session),
		      begin_attempt);
	session->down(session, why);
	if (connection != NULL)
		connection_close(connection, why);
}

/* From a timer, because the greeting belongs to the old connection until that has gone. */
static void move_on(struct session *s, const struct fault *why)
{
	if (s->up_at == 0 && s->addresses_tried < s->addresses.count)
		timeout_start(s->link->timeouts, &s->timer, 0, try_next_address);
	else
		session_drop(s, why);
}

static void on_lost(void *owner, const struct fault *why)
{
	struct session *s = owner;

	s->connection = NULL;
	move_on(s, why);
}

static void on_flushing(void *owner)
{
	struct session *s = owner;

	if (s->flushing != NULL)
		s->flushing(s);
}

static void write_greeting(struct session *s, struct buffer *command)
{
	const struct redis_login *login = &s->target->login;

	if (s->greeting_step == GREETING_AUTH && login->password[0] == '\0')
		s->greeting_step++;
	if (s->greeting_step == GREETING_SELECT && s->target->database == 0)
		s->greeting_step++;

	if (s->greeting_step == GREETING_AUTH) {
		command_begin(command, 3, "AUTH");
		command_add(command, slice_of(login->user[0] != '\0' ? login->user : "default"));
		command_add(command, slice_of(login->password));
	} else if (s->greeting_step == GREETING_SELECT) {
		command_begin(command, 2, "SELECT");
		command_add_number(command, s->target->database);
	} else {
		command_begin(command, 1, "PING");
	}
}

static void greet(struct session *s)
{
	SCOPED_BUFFER(command);
	struct fault why;

	write_greeting(s, &command);
	if (!connection_send(s->connection, &command, &s->greeting, &why))
		session_drop(s, &why);
}

static void explain_refusal(const struct session *s, struct slice error, struct fault *why)
{
	struct slice rest = error;
	struct slice kind;

	slice_take_word(&rest, &kind);
	if (slice_is(kind, "WRONGPASS"))
		fault_set(why, FAULT_BAD_SETTING,
			  "it refuses the user or the password (WRONGPASS)");
	else if (slice_is(kind, "NOAUTH"))
		fault_set(why, FAULT_BAD_SETTING, "it needs a password (NOAUTH)");
	else if (s->greeting_step == GREETING_AUTH) /* the full text can repeat the password */
		fault_set(why, FAULT_BAD_SETTING, "it refuses AUTH (%.*s)", SLICE_ARG(kind));
	else
		fault_set(why,
			  slice_is(kind, "LOADING") ? FAULT_STORE_UNAVAILABLE : FAULT_BAD_SETTING,
			  "%.*s", SLICE_ARG(error));
}

static void on_greeted(struct request *request, const redisReply *reply, const struct fault *error)
{
	struct session *s = CONTAINER_OF(request, struct session, greeting);
	struct fault why;

	if (reply == NULL)
		return;
	if (error != NULL) {
		explain_refusal(s, reply_text(reply), &why);
		session_drop(s, &why);
	} else if (s->greeting_step++ < GREETING_PING) {
		greet(s);
	} else {
		s->up_at = uv_now(&s->link->loop->uv);
		s->up(s);
	}
}

static void connect_to(struct session *s, const struct endpoint *endpoint)
{
	struct connection_options options = {
		.loop = s->link->loop,
		.timeouts = s->link->timeouts,
		.timeout_ms = s->target->timeout_ms,
		.lost = on_lost,
		.flushing = on_flushing,
		.owner = s,
		.tls = s->target->tls,
		.host = s->endpoint->host,
	};
	struct fault why;

	s->connection = connection_open(endpoint, &options, &why);
	if (s->connection == NULL) {
		move_on(s, &why);
		return;
	}
	s->greeting.done = on_greeted;
	s->greeting_step = GREETING_AUTH;
	greet(s);
}

static void try_next_address(struct timeout *timer)
{
	struct session *s = CONTAINER_OF(timer, struct session, timer);
	struct endpoint endpoint = { .port = s->endpoint->port };

	snprintf(endpoint.host, sizeof(endpoint.host), "%s",
		 s->addresses.items[s->addresses_tried++].text);
	connect_to(s, &endpoint);
}

static void on_resolved(void *caller, const struct host_addresses *found, const struct fault *why)
{
	struct session *s = caller;

	s->lookup = NULL;
	timeout_stop(&s->timer);
	s->addresses = *found;
	s->addresses_tried = 0;
	move_on(s, why);
}

static void on_lookup_late(struct timeout *timer)
{
	static const struct fault late = { FAULT_STORE_UNAVAILABLE,
					   "its name did not resolve in time" };

	session_drop(CONTAINER_OF(timer, struct session, timer), &late);
}

/* The name is looked up anew each time, since a failover may have moved it. */
static void begin_attempt(struct timeout *timer)
{
	struct session *s = CONTAINER_OF(timer, struct session, timer);
	const struct endpoint *endpoint = s->endpoint;
	struct ip_address ip;
	struct fault why;

	if (endpoint->path[0] != '\0' || ip_parse(slice_of(endpoint->host), &ip)) {
		connect_to(s, endpoint);
		return;
	}
	s->lookup = host_lookup_start(s->target->lookups, s->link->loop, endpoint, on_resolved, s,
				      &why);
	if (s->lookup == NULL)
		session_drop(s, &why);
	else
		timeout_start(s->link->timeouts, &s->timer, s->target->timeout_ms, on_lookup_late);
}

void session_start(struct session *session, int64_t delay_ms)
{
	timeout_start(session->link->timeouts, &session->timer, delay_ms, begin_attempt);
}

void session_stop(struct session *session)
{
	struct connection *connection = let_go(session);

	if (connection != NULL)
		connection_close(connection, &session_ended);
}
