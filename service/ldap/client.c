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
	ROLE_COUNT = LDAP_AS_USER + 1
};

struct idle_links {
	struct directory_connection *links[MAX_IDLE];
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
	struct idle_links idle[ROLE_COUNT];
};

struct errand {
	struct directory_client *client;
	enum directory_role role;
	int64_t deadline_ms;
	directory_op_fn *task;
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
			directory_connection_close(client->idle[role].links[i]);
	directory_tls_context_free(client->tls);
	arena_free(&client->arena);
	free(client);
}

static struct directory_connection *take_idle(const struct errand *e)
{
	struct idle_links *idle = &e->client->idle[e->role];

	for (;;) {
		pthread_mutex_lock(&e->client->lock);
		struct directory_connection *link =
			idle->count > 0 ? idle->links[--idle->count] : NULL;
		pthread_mutex_unlock(&e->client->lock);
		if (link == NULL || (link->server == e->client->preferred &&
				     clock_steady_ms() - link->idle_since_ms < MAX_IDLE_MS))
			return link;
		directory_connection_close(link);
	}
}

static void keep_idle(const struct errand *e, struct directory_connection *link)
{
	struct idle_links *idle = &e->client->idle[e->role];

	link->idle_since_ms = clock_steady_ms();
	pthread_mutex_lock(&e->client->lock);
	bool has_room = idle->count < MAX_IDLE;
	if (has_room)
		idle->links[idle->count++] = link;
	pthread_mutex_unlock(&e->client->lock);
	if (!has_room)
		directory_connection_close(link);
}

/* Takes over the link. */
static bool run_on(const struct errand *e, struct directory_connection *link, struct fault *why)
{
	bool done = e->task(link, e->context, why);

	if (done || !fault_is_temporary(why->code)) {
		e->client->preferred = link->server;
		keep_idle(e, link);
	} else {
		directory_connection_close(link);
	}
	return done;
}

/* That our own password is refused says nothing of the user's. */
static bool bind_as_service(struct directory_connection *link,
			    const struct directory_client_options *options, struct fault *why)
{
	if (slice_of(options->bind_dn).len == 0 || slice_of(options->bind_password).len == 0 ||
	    directory_connection_bind(link, options->bind_dn, options->bind_password, why))
		return true;
	if (!fault_is_temporary(why->code))
		why->code = FAULT_BACKEND_UNAVAILABLE;
	return refuse_within(why, "as %s", options->bind_dn);
}

/* A silent server leaves those after it their share of the time. */
static int64_t share_of(const struct errand *e, size_t servers_left)
{
	int64_t now = clock_steady_ms();

	return now + (e->deadline_ms - now) / (int64_t)servers_left;
}

static bool run_afresh(const struct errand *e, size_t server, int64_t deadline_ms,
		       struct fault *why)
{
	const struct directory_client *client = e->client;
	struct directory_connection *link = directory_connection_open(
		client->urls[server], &client->options, client->tls, deadline_ms, why);

	if (link == NULL)
		return false;
	link->server = server;
	if (e->role == LDAP_AS_USER || bind_as_service(link, &client->options, why))
		return run_on(e, link, why);
	directory_connection_close(link);
	return false;
}

bool directory_client_run(struct directory_client *client, enum directory_role role,
			  int64_t deadline_ms, directory_op_fn *task, void *context,
			  struct fault *why)
{
	const struct errand e = { client, role, deadline_ms, task, context };
	size_t count = client->url_count;
	size_t first = client->preferred;
	struct directory_connection *kept = take_idle(&e);

	fault_set(why, FAULT_TIMEOUT, "no time is left to ask the LDAP server");
	if (kept != NULL) {
		kept->deadline_ms = share_of(&e, count);
		if (run_on(&e, kept, why))
			return true;
		first += why->code == FAULT_TIMEOUT; /* a mere hang-up is worth another try */
	}
	for (size_t i = 0;
	     i < count && fault_is_temporary(why->code) && clock_steady_ms() < deadline_ms; i++) {
		size_t server = (first + i) % count;

		if (run_afresh(&e, server, share_of(&e, count - i), why))
			return true;
		if (fault_is_temporary(why->code))
			fault_prefix(why, "%s", client->urls[server]);
	}
	return false;
}
