/*
 * The Diameter client, which relays logins to their home realms; the draft calls this side the
 * foreign server. A worker posts each round to the client's loop as a request (request.h). There it
 * is queued on the link to its realm (realm_link.h), and the result is posted back to the worker.
 *
 * The client has its own thread and loop, started by the first relayed login, for two reasons.
 * Diameter allows only one connection between two hosts, which all workers must then share. And the
 * DNS and TLS work for a realm that some client names must delay no local login.
 */
#include "diameter/diameter.h"

#include <stdlib.h>

#include "base/clock.h"
#include "diameter/realm_link.h"

enum {
	SHUTDOWN_MS = 100 /* the thread that accepts connections waits this long, at most */
};

struct diameter_client {
	struct relay_transport transport;
	struct diameter_local_node local;
	struct realm_links links;
	struct rate_limiter lookups;
	struct rate_limiter logins;

	pthread_mutex_t lock; /* for `running` */
	bool running;
	pthread_t thread;
	struct loop loop;
	struct task stop;
	struct task emptied;
	struct timeout shutdown_timeout;
};

static struct diameter_client *client_of(struct relay_transport *transport)
{
	return CONTAINER_OF(transport, struct diameter_client, transport);
}

/* `realm` is as it stands in messages. */
static const struct diameter_peer *find_peer(const struct diameter_client_options *options,
					     const struct realm *realm)
{
	for (const struct diameter_peer *peer = options->peers; peer != NULL; peer = peer->next)
		if (realms_name(peer->realm, realm))
			return peer;
	return NULL;
}

static bool check_login_rate(struct diameter_client *client, const struct diameter_request *request,
			     struct fault *why)
{
	if (request->is_first && !rate_allow(&client->logins, client->links.options->login_rate,
					     slice_of(request->realm.text), clock_steady_ms()))
		return refuse(why, FAULT_RATE_LIMITED, "too many logins are relayed to it");
	return true;
}

/*
 * Realms that only a wildcard admits share one rate limit, so they cannot crowd out a realm that
 * the operator named.
 */
static bool may_discover(struct diameter_client *client, const struct realm *realm,
			 struct fault *why)
{
	struct realm_links *links = &client->links;
	bool is_wildcard = realm_links_is_wildcard(links, realm);

	if (!rate_allow(&client->lookups, links->options->lookup_rate,
			slice_of(is_wildcard ? "" : realm->text), clock_steady_ms()))
		return refuse(why, FAULT_RATE_LIMITED, "too many realms are being looked up");
	if (is_wildcard && links->wildcard_count >= links->options->max_links &&
	    !realm_links_make_room(links))
		return refuse(why, FAULT_OVERLOADED, "too many realms are being asked");
	return true;
}

static void on_request(struct task *task)
{
	struct diameter_request *request = CONTAINER_OF(task, struct diameter_request, task);
	struct diameter_client *client = client_of(request->transport);
	const struct diameter_peer *peer = find_peer(client->links.options, &request->realm);
	struct realm_link *link = realm_link_find(&client->links, &request->realm);
	struct fault why;

	if (peer == NULL && (!check_login_rate(client, request, &why) ||
			     (link == NULL && !may_discover(client, &request->realm, &why))))
		diameter_request_fail(request, &why);
	else if (link == NULL)
		realm_link_start(&client->links, peer, request);
	else
		realm_link_submit(link, request);
}

static void on_abandoned(struct task *task)
{
	struct diameter_request *request = CONTAINER_OF(task, struct diameter_request, task);
	struct realm_link *link =
		realm_link_find(&client_of(request->transport)->links, &request->realm);

	if (link != NULL)
		realm_link_end_session(link, request);
	diameter_request_free(request);
}

static void leave_loop(struct diameter_client *client)
{
	dnssec_resolver_detach(client->links.dns);
	timeouts_free(client->local.timeouts);
	timeouts_free(client->links.deadlines);
	timeouts_free(client->links.lifetimes);
	loop_release(&client->loop);
}

static void on_emptied(struct task *task)
{
	leave_loop(CONTAINER_OF(task, struct diameter_client, emptied));
}

static void on_shutdown_timeout(struct timeout *shutdown_timeout)
{
	realm_links_close(
		&CONTAINER_OF(shutdown_timeout, struct diameter_client, shutdown_timeout)->links,
		true);
}

static void on_stop(struct task *task)
{
	struct diameter_client *client = CONTAINER_OF(task, struct diameter_client, stop);

	client->emptied.run = on_emptied;
	client->links.emptied = &client->emptied;
	timeout_start(client->local.timeouts, &client->shutdown_timeout, SHUTDOWN_MS,
		      on_shutdown_timeout);
	realm_links_close(&client->links, false);
	if (list_is_empty(&client->links.all))
		loop_defer(&client->loop, &client->emptied);
}

static void *serve(void *loop)
{
	loop_run(loop);
	loop_close(loop);
	return NULL;
}

static bool enter_loop(struct diameter_client *client, struct fault *why)
{
	struct realm_links *links = &client->links;

	loop_hold(&client->loop);
	client->local.timeouts = timeouts_new(&client->loop);
	links->deadlines = timeouts_new(&client->loop);
	links->lifetimes = timeouts_new(&client->loop);
	if (client->local.timeouts == NULL || links->deadlines == NULL || links->lifetimes == NULL)
		return out_of_memory(why);
	return links->dns == NULL || dnssec_resolver_attach(links->dns, &client->loop, why);
}

static bool start_thread(struct diameter_client *client, struct fault *why)
{
	if (!loop_init(&client->loop, why))
		return false;
	if (enter_loop(client, why)) {
		if (pthread_create(&client->thread, NULL, serve, &client->loop) == 0)
			return true;
		fault_set(why, FAULT_INTERNAL, "cannot start a thread for Diameter");
	}
	leave_loop(client);
	serve(&client->loop);
	return false;
}

/* NULL on failure. Otherwise the thread is running. */
static struct diameter_request *prepare(struct diameter_client *client,
					const struct relay_transport_request *relayed,
					struct fault *why)
{
	pthread_mutex_lock(&client->lock);
	if (!client->running)
		client->running = start_thread(client, why);

	bool running = client->running;

	pthread_mutex_unlock(&client->lock);

	struct diameter_request *request =
		running ? diameter_request_new(relayed, &client->local, why) : NULL;
	if (request != NULL)
		request->transport = &client->transport;
	return request;
}

static void ask(struct relay_transport *transport, struct loop *loop,
		const struct relay_transport_request *relayed, relay_transport_done_fn *done,
		void *caller)
{
	struct fault why;
	struct diameter_request *request = prepare(client_of(transport), relayed, &why);

	if (request == NULL) {
		done(caller, &(struct relay_transport_answer){ .why = &why });
		return;
	}
	request->caller_loop = loop;
	request->done = done;
	request->caller = caller;
	request->task.run = on_request;
	loop_post(&client_of(transport)->loop, &request->task);
}

static void abandon(struct relay_transport *transport,
		    const struct relay_transport_request *relayed)
{
	struct fault why;
	struct diameter_request *request = prepare(client_of(transport), relayed, &why);

	if (request == NULL)
		return;
	request->task.run = on_abandoned;
	loop_post(&client_of(transport)->loop, &request->task);
}

static void release(struct relay_transport *transport)
{
	struct diameter_client *client = client_of(transport);

	if (client->running) {
		client->stop.run = on_stop;
		loop_post(&client->loop, &client->stop);
		pthread_join(client->thread, NULL);
	}
	dnssec_resolver_free(client->links.dns);
	table_free(&client->links.by_realm);
	diameter_local_node_free(&client->local);
	free(client);
}

static bool check_peer(const struct diameter_client_setup *options,
		       const struct diameter_peer *peer, struct fault *why)
{
	struct realm realm;

	if (!realm_parse(slice_of(peer->realm), &realm) || peer->servers[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING, "it needs both realm and servers");
	realm = realm_in_dns(&realm);
	if (find_peer(options->client, &realm) != peer)
		return refuse(why, FAULT_BAD_SETTING, "another [peer] has the same realm");
	if (options->self->authorities[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING, "it needs [diameter] tls_ca_file");
	return true;
}

static bool needs_dns(const struct diameter_client_options *options, const char *patterns)
{
	struct slice list = slice_of(patterns);
	struct slice word;
	struct realm realm;

	while (slice_take_word(&list, &word)) {
		if (!realm_parse(word, &realm))
			return true;
		realm = realm_in_dns(&realm);
		if (find_peer(options, &realm) == NULL)
			return true;
	}
	return false;
}

static bool load(struct diameter_client *client, const struct diameter_client_setup *options,
		 struct fault *why)
{
	const struct diameter_client_options *client_options = options->client;

	client->links = (struct realm_links){
		.local = &client->local,
		.options = client_options,
		.allow_networks = options->allow_networks,
		.realms = options->realms,
		.backend = options->backend,
	};
	list_init(&client->links.all);
	if (!diameter_local_node_load(options->self, &client->local, why))
		return refuse_within(why, "[diameter]");
	client->local.loop = &client->loop;
	client->local.timeout_ms = client_options->connect_ms;
	client->local.max_token = options->max_token;
	for (const struct diameter_peer *peer = client_options->peers; peer != NULL;
	     peer = peer->next)
		if (!check_peer(options, peer, why))
			return refuse_within(why, "[peer %s]", peer->name);
	if (!needs_dns(client_options, options->realms) &&
	    !needs_dns(client_options, options->backend))
		return true;
	client->links.dns = dnssec_resolver_new(client_options, why);
	return client->links.dns != NULL || refuse_within(why, "[relay]");
}

struct relay_transport *diameter_client_new(const struct diameter_client_setup *options,
					    struct fault *why)
{
	struct diameter_client *client = calloc(1, sizeof(*client));

	if (client == NULL) {
		out_of_memory(why);
		return NULL;
	}
	client->transport =
		(struct relay_transport){ .ask = ask, .abandon = abandon, .release = release };
	pthread_mutex_init(&client->lock, NULL);
	if (load(client, options, why))
		return &client->transport;
	release(&client->transport);
	return NULL;
}
