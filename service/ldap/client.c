/*
 * The one LDAP client, which both the password back end and the source of accounts use.
 *
 * A caller gives directory_client_run() an operation and a deadline. The operation runs on an idle
 * connection if there is one, and otherwise on a new one. After a temporary failure it runs again
 * on the next server, beginning with the one that worked last, and each server gets an equal share
 * of the time that is left. Connections that are bound as the service are kept apart from those on
 * which users bind, so that a search never runs with the rights of the last user.
 */
#include "ldap/client.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "base/arena.h"
#include "base/clock.h"
#include "base/log.h"
#include "ldap/connection.h"
#include "ldap/tls.h"
#include "net/address.h"

enum {
	MAX_SERVERS = 16,
	MAX_IDLE = 32,
	MAX_IDLE_MS = 30000, /* firewalls forget quiet connections, and tell nobody */
	ROLE_COUNT = DIRECTORY_AS_USER + 1
};

struct idle_connections {
	struct directory_connection *connections[MAX_IDLE];
	size_t count;
};

struct directory_client {
	struct directory_client_options options;
	struct arena arena;
	const char *urls[MAX_SERVERS];
	size_t url_count;
	atomic_size_t preferred; /* the server that worked last */
	void *tls;
	pthread_mutex_t lock;
	struct idle_connections idle[ROLE_COUNT];
};

/* One call of directory_client_run(). */
struct operation {
	struct directory_client *client;
	enum directory_role role;
	int64_t deadline_ms;
	directory_op_fn *run;
	void *context;
};

static bool add_server(struct directory_client *client, struct slice word, struct fault *why)
{
	const char *url = arena_text(&client->arena, word);
	LDAPURLDesc *parts;

	if (url == NULL)
		return out_of_memory(why);
	if (client->url_count == MAX_SERVERS)
		return refuse(why, FAULT_BAD_SETTING, "more than %d servers", MAX_SERVERS);
	if (ldap_url_parse(url, &parts) != LDAP_URL_SUCCESS)
		return refuse(why, FAULT_BAD_SETTING,
			      "\"%s\" is not an ldap://, ldaps:// or ldapi:// URL", url);
	if (!client->options.start_tls && !ldap_is_ldaps_url(url) && !ldap_is_ldapi_url(url) &&
	    slice_of(parts->lud_host).len > 0 && !host_is_local(parts->lud_host))
		log_say(LOG_LEVEL_WARNING, "the connection to %s has no TLS", url);
	ldap_free_urldesc(parts);
	client->urls[client->url_count++] = url;
	return true;
}

static bool set_up(struct directory_client *client, struct fault *why)
{
	struct slice list = slice_of(client->options.servers);
	bool uses_tls = client->options.start_tls;
	struct slice group;
	struct slice word;

	/* libldap sets itself up at its first use, which is not safe among threads. */
	ldap_get_option(NULL, LDAP_OPT_PROTOCOL_VERSION, &(int){ 0 });
	while (slice_take_next(&list, ',', &group))
		while (slice_take_word(&group, &word))
			if (!add_server(client, word, why))
				return false;
	if (client->url_count == 0)
		return refuse(why, FAULT_BAD_SETTING, "no LDAP server is named");
	for (size_t i = 0; i < client->url_count; i++)
		uses_tls = uses_tls || ldap_is_ldaps_url(client->urls[i]);
	if (uses_tls)
		client->tls = directory_tls_context_new(&client->options, why);
	return !uses_tls || client->tls != NULL;
}

struct directory_client *directory_client_new(const struct directory_client_options *options,
					      struct fault *why)
{
	struct directory_client *client = malloc(sizeof(*client));

	if (client == NULL) {
		out_of_memory(why);
		return NULL;
	}
	*client =
		(struct directory_client){ .options = *options, .lock = PTHREAD_MUTEX_INITIALIZER };
	if (set_up(client, why))
		return client;
	directory_client_free(client);
	return NULL;
}

void directory_client_free(struct directory_client *client)
{
	if (client == NULL)
		return;
	for (size_t role = 0; role < ROLE_COUNT; role++)
		for (size_t i = 0; i < client->idle[role].count; i++)
			directory_connection_close(client->idle[role].connections[i]);
	directory_tls_context_free(client->tls);
	arena_free(&client->arena);
	free(client);
}

static struct directory_connection *take_idle(const struct operation *op)
{
	struct idle_connections *idle = &op->client->idle[op->role];

	for (;;) {
		pthread_mutex_lock(&op->client->lock);
		struct directory_connection *conn =
			idle->count > 0 ? idle->connections[--idle->count] : NULL;
		pthread_mutex_unlock(&op->client->lock);
		if (conn == NULL || (conn->server == op->client->preferred &&
				     clock_steady_ms() - conn->idle_since_ms < MAX_IDLE_MS))
			return conn;
		directory_connection_close(conn);
	}
}

static void keep_idle(const struct operation *op, struct directory_connection *conn)
{
	struct idle_connections *idle = &op->client->idle[op->role];

	conn->idle_since_ms = clock_steady_ms();
	pthread_mutex_lock(&op->client->lock);
	bool has_room = idle->count < MAX_IDLE;
	if (has_room)
		idle->connections[idle->count++] = conn;
	pthread_mutex_unlock(&op->client->lock);
	if (!has_room)
		directory_connection_close(conn);
}

/* Takes over the connection, and keeps it for the next caller unless it failed. */
static bool run_on(const struct operation *op, struct directory_connection *conn, struct fault *why)
{
	bool done = op->run(conn, op->context, why);

	if (done || !fault_is_temporary(why->code)) {
		op->client->preferred = conn->server;
		keep_idle(op, conn);
	} else {
		directory_connection_close(conn);
	}
	return done;
}

/* If the password of the service is refused, that is an outage, and no verdict on the user's. */
static bool bind_as_service(struct directory_connection *conn,
			    const struct directory_client_options *options, struct fault *why)
{
	if (slice_of(options->bind_dn).len == 0 || slice_of(options->bind_password).len == 0 ||
	    directory_connection_bind(conn, options->bind_dn, options->bind_password, why))
		return true;
	if (!fault_is_temporary(why->code))
		why->code = FAULT_BACKEND_UNAVAILABLE;
	return refuse_within(why, "as %s", options->bind_dn);
}

/* The deadline for one server, so that one that is silent leaves time for those after it. */
static int64_t server_deadline(const struct operation *op, size_t servers_left)
{
	int64_t now = clock_steady_ms();

	return now + (op->deadline_ms - now) / (int64_t)servers_left;
}

static bool run_on_new_connection(const struct operation *op, size_t server, int64_t deadline_ms,
				  struct fault *why)
{
	const struct directory_client *client = op->client;
	struct directory_connection *conn = directory_connection_open(
		client->urls[server], &client->options, client->tls, deadline_ms, why);

	if (conn == NULL)
		return false;
	conn->server = server;
	if (op->role == DIRECTORY_AS_USER || bind_as_service(conn, &client->options, why))
		return run_on(op, conn, why);
	directory_connection_close(conn);
	return false;
}

bool directory_client_run(struct directory_client *client, enum directory_role role,
			  int64_t deadline_ms, directory_op_fn *run, void *context,
			  struct fault *why)
{
	const struct operation op = {
		.client = client,
		.role = role,
		.deadline_ms = deadline_ms,
		.run = run,
		.context = context,
	};
	size_t count = client->url_count;
	size_t first = client->preferred;
	struct directory_connection *kept = take_idle(&op);

	fault_set(why, FAULT_TIMEOUT, "no time is left to ask the LDAP server");
	if (kept != NULL) {
		kept->deadline_ms = server_deadline(&op, count);
		if (run_on(&op, kept, why))
			return true;
		/* A server that only closed an idle connection is worth another try. */
		if (why->code == FAULT_TIMEOUT)
			first++;
	}
	for (size_t i = 0;
	     i < count && fault_is_temporary(why->code) && clock_steady_ms() < deadline_ms; i++) {
		size_t server = (first + i) % count;

		if (run_on_new_connection(&op, server, server_deadline(&op, count - i), why))
			return true;
		if (fault_is_temporary(why->code))
			fault_prefix(why, "%s", client->urls[server]);
	}
	return false;
}
