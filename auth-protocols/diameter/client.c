/*
 * The foreign server's side. It has a thread and a loop of its own, from the first relayed login
 * on: Diameter allows two hosts one connection, which all workers must then share, and a
 * stranger's DNS and TLS delay no local login.
 */
#include "diameter/diameter.h"

#include <stdlib.h>

#include "base/clock.h"
#include "diameter/realm_link.h"

enum {
	FAREWELL_MS = 100 /* the thread that accepts connections waits this long, at most */
};

struct client {
	struct relay_transport transport;
	struct site site;
	struct links links;
	struct rate_limiter lookups;
	struct rate_limiter logins;

	pthread_mutex_t lock; /* for `running` */
	bool running;
	pthread_t thread;
	struct loop loop;
	struct task stop;
	struct task emptied;
	struct timeout farewell;
};

static struct client *client_of(struct relay_transport *transport)
{
	return CONTAINER_OF(transport, struct client, transport);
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

static bool may_ask(struct client *client, const struct errand *errand, struct fault *why)
{
	return !errand->is_first ||
	       rate_allow(&client->logins, client->links.options->login_rate,
			  slice_of(errand->realm.text), clock_steady_ms()) ||
	       refuse(why, FAULT_RATE_LIMITED, "too many logins are relayed to it");
}

/* Strangers share one allowance, and so cannot crowd out a realm that the operator named. */
static bool may_discover(struct client *client, const struct realm *realm, struct fault *why)
{
	struct links *links = &client->links;
	bool is_stranger = links_is_stranger(links, realm);

	if (!rate_allow(&client->lookups, links->options->lookup_rate,
			slice_of(is_stranger ? "" : realm->text), clock_steady_ms()))
		return refuse(why, FAULT_RATE_LIMITED, "too many realms are being looked up");
	return !is_stranger || links->strangers < links->options->max_links ||
	       links_make_room(links) ||
	       refuse(why, FAULT_OVERLOADED, "too many realms are being asked");
}

static void on_errand(struct task *task)
{
	struct errand *errand = CONTAINER_OF(task, struct errand, task);
	struct client *client = client_of(errand->transport);
	const struct diameter_peer *peer = find_peer(client->links.options, &errand->realm);
	struct link *link = link_find(&client->links, &errand->realm);
	struct fault why;

	if (peer == NULL && (!may_ask(client, errand, &why) ||
			     (link == NULL && !may_discover(client, &errand->realm, &why))))
		errand_fail(errand, &why);
	else if (link == NULL)
		link_start(&client->links, peer, errand);
	else
		link_take(link, errand);
}

static void on_abandoned(struct task *task)
{
	struct errand *errand = CONTAINER_OF(task, struct errand, task);
	struct link *link = link_find(&client_of(errand->transport)->links, &errand->realm);

	if (link != NULL)
		link_end_session(link, errand);
	errand_free(errand);
}

static void leave_loop(struct client *client)
{
	dns_detach(client->links.dns);
	timeouts_free(client->site.timeouts);
	timeouts_free(client->links.deadlines);
	timeouts_free(client->links.lifetimes);
	loop_release(&client->loop);
}

static void on_emptied(struct task *task)
{
	leave_loop(CONTAINER_OF(task, struct client, emptied));
}

static void on_farewell_over(struct timeout *farewell)
{
	links_close(&CONTAINER_OF(farewell, struct client, farewell)->links, true);
}

static void on_stop(struct task *task)
{
	struct client *client = CONTAINER_OF(task, struct client, stop);

	client->emptied.run = on_emptied;
	client->links.emptied = &client->emptied;
	timeout_start(client->site.timeouts, &client->farewell, FAREWELL_MS, on_farewell_over);
	links_close(&client->links, false);
	if (list_is_empty(&client->links.all))
		loop_defer(&client->loop, &client->emptied);
}

static void *serve(void *loop)
{
	loop_run(loop);
	loop_close(loop);
	return NULL;
}

static bool enter_loop(struct client *client, struct fault *why)
{
	struct links *links = &client->links;

	loop_hold(&client->loop);
	client->site.timeouts = timeouts_new(&client->loop);
	links->deadlines = timeouts_new(&client->loop);
	links->lifetimes = timeouts_new(&client->loop);
	if (client->site.timeouts == NULL || links->deadlines == NULL || links->lifetimes == NULL)
		return out_of_memory(why);
	return links->dns == NULL || dns_attach(links->dns, &client->loop, why);
}

static bool launch(struct client *client, struct fault *why)
{
	if (!loop_init(&client->loop, why))
		return false;
	if (enter_loop(client, why) &&
	    (pthread_create(&client->thread, NULL, serve, &client->loop) == 0 ||
	     refuse(why, FAULT_INTERNAL, "cannot start a thread for Diameter")))
		return true;
	leave_loop(client);
	serve(&client->loop);
	return false;
}

/* NULL on failure. Otherwise the thread is running. */
static struct errand *prepare(struct client *client, const struct relay_transport_request *request,
			      struct fault *why)
{
	pthread_mutex_lock(&client->lock);
	bool running = client->running = client->running || launch(client, why);
	pthread_mutex_unlock(&client->lock);

	struct errand *errand = running ? errand_new(request, &client->site, why) : NULL;
	if (errand != NULL)
		errand->transport = &client->transport;
	return errand;
}

static void ask(struct relay_transport *transport, struct loop *loop,
		const struct relay_transport_request *request, relay_transport_done_fn *done,
		void *caller)
{
	struct fault why;
	struct errand *errand = prepare(client_of(transport), request, &why);

	if (errand == NULL) {
		done(caller, &(struct relay_transport_answer){ .why = &why });
		return;
	}
	errand->home = loop;
	errand->done = done;
	errand->caller = caller;
	errand->task.run = on_errand;
	loop_post(&client_of(transport)->loop, &errand->task);
}

static void abandon(struct relay_transport *transport,
		    const struct relay_transport_request *request)
{
	struct fault why;
	struct errand *errand = prepare(client_of(transport), request, &why);

	if (errand == NULL)
		return;
	errand->task.run = on_abandoned;
	loop_post(&client_of(transport)->loop, &errand->task);
}

static void release(struct relay_transport *transport)
{
	struct client *client = client_of(transport);

	if (client->running) {
		client->stop.run = on_stop;
		loop_post(&client->loop, &client->stop);
		pthread_join(client->thread, NULL);
	}
	dns_free(client->links.dns);
	table_free(&client->links.by_realm);
	site_free(&client->site);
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
	return options->self->authorities[0] != '\0' ||
	       refuse(why, FAULT_BAD_SETTING, "it needs [diameter] tls_ca_file");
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

static bool load(struct client *client, const struct diameter_client_setup *options,
		 struct fault *why)
{
	const struct diameter_client_options *asking = options->client;

	client->links = (struct links){ &client->site, asking, options->allow_networks,
					options->realms, options->backend };
	list_init(&client->links.all);
	if (!site_load(options->self, &client->site, why))
		return refuse_within(why, "[diameter]");
	client->site.loop = &client->loop;
	client->site.patience_ms = asking->connect_ms;
	client->site.max_token = options->max_token;
	for (const struct diameter_peer *peer = asking->peers; peer != NULL; peer = peer->next)
		if (!check_peer(options, peer, why))
			return refuse_within(why, "[peer %s]", peer->name);
	if (!needs_dns(asking, options->realms) && !needs_dns(asking, options->backend))
		return true;
	client->links.dns = dns_new(asking, why);
	return client->links.dns != NULL || refuse_within(why, "[relay]");
}

struct relay_transport *diameter_client_new(const struct diameter_client_setup *options,
					    struct fault *why)
{
	struct client *client = calloc(1, sizeof(*client));

	if (client == NULL) {
		out_of_memory(why);
		return NULL;
	}
	client->transport = (struct relay_transport){ ask, abandon, release };
	pthread_mutex_init(&client->lock, NULL);
	if (load(client, options, why))
		return &client->transport;
	release(&client->transport);
	return NULL;
}
