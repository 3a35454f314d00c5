/*
 * A link is the client's connection to one realm, with the requests that wait on it. It first finds
 * a route, from a [peer] section or in DNS, and tries the route's addresses in order. Once one is
 * open, requests are sent and matched to their answers by hop-by-hop id. If all addresses fail, the
 * link backs off: it fails new requests at once until its retry time is over.
 *
 * A link is retired when its DNS records expire, when it has finished backing off, or to make room.
 * A retired link takes no new requests, and is freed when those that it has are done.
 */
#include "diameter/realm_link.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"

enum {
	MAX_REQUESTS = 4096,
	MAX_BACKLOG = 1024 * 1024, /* unsent bytes, which outlive their requests */
	RECHECK_MS = 500
};

enum link_state {
	LINK_RESOLVING,
	LINK_CONNECTING,
	LINK_OPEN,
	LINK_BACKING_OFF, /* it has failed, and has no connection */
};

struct realm_link {
	struct table_node by_realm;
	struct list in_all;
	struct realm_links *links;
	struct realm realm;
	bool is_configured; /* in a [peer] section */
	bool is_wildcard;
	enum link_state state;
	bool retired; /* takes no more requests */
	struct timeout lifetime;

	struct static_route_lookup lookup;
	struct diameter_discovery *discovery;
	struct diameter_route route;
	size_t entry_index; /* the entry of the route that is being tried */
	struct peering peering;

	struct list requests;
	size_t request_count;
	struct table by_hop;
};

static struct realm_link *link_of(struct peering *c)
{
	return CONTAINER_OF(c, struct realm_link, peering);
}

static void unregister(struct realm_link *link)
{
	if (link->retired)
		return;
	link->retired = true;
	table_remove(&link->links->by_realm, &link->by_realm);
	link->links->wildcard_count -= link->is_wildcard;
	timeout_stop(&link->lifetime);
}

static void destroy(struct realm_link *link)
{
	struct realm_links *links = link->links;

	unregister(link);
	list_remove(&link->in_all);
	diameter_discovery_cancel(link->discovery);
	arena_free(&link->route.arena);
	table_free(&link->by_hop);
	free(link);
	if (links->emptied != NULL && list_is_empty(&links->all))
		loop_defer(links->local->loop, links->emptied);
}

/* Closes a retired link once its requests are done. This may free the link. */
static void close_if_done(struct realm_link *link)
{
	if (!link->retired || link->request_count > 0 || link->lookup.running)
		return;
	if (link->state == LINK_CONNECTING || link->state == LINK_OPEN)
		peering_disconnect(&link->peering, DISCONNECT_NOT_NEEDED);
	else
		destroy(link);
}

static void retire(struct realm_link *link)
{
	unregister(link);
	close_if_done(link);
}

static void on_lifetime(struct timeout *lifetime)
{
	retire(CONTAINER_OF(lifetime, struct realm_link, lifetime));
}

static void retire_after(struct realm_link *link, unsigned ms)
{
	if (!link->retired)
		timeout_start(link->links->lifetimes, &link->lifetime, ms, on_lifetime);
}

static void drop_request(struct diameter_request *request)
{
	if (request->sent)
		table_remove(&request->link->by_hop, &request->by_hop);
	list_remove(&request->in_link);
	timeout_stop(&request->deadline);
	request->link->request_count--;
}

static void fail_request(struct diameter_request *request, const struct fault *why)
{
	drop_request(request);
	diameter_request_fail(request, why);
}

static void fail_requests(struct realm_link *link, const struct fault *why)
{
	LIST_EACH (each, &link->requests)
		fail_request(CONTAINER_OF(each, struct diameter_request, in_link), why);
}

static void on_deadline(struct timeout *deadline)
{
	static const struct fault late = { FAULT_TIMEOUT, "it did not answer in time" };
	struct diameter_request *request =
		CONTAINER_OF(deadline, struct diameter_request, deadline);
	struct realm_link *link = request->link;

	/*
	 * The application has had its answer already. The request stays until the address lookup
	 * ends, so that the link is not freed under it.
	 */
	if (link->lookup.running) {
		timeout_start(link->links->deadlines, deadline, RECHECK_MS, on_deadline);
		return;
	}
	fail_request(request, &late);
	close_if_done(link);
}

static void send_request(struct realm_link *link, struct diameter_request *request)
{
	struct fault why;

	diameter_request_send(request, &link->peering);
	request->sent = table_insert(&link->by_hop, &request->by_hop,
				     slice_from(&request->hop_by_hop, sizeof(request->hop_by_hop)));
	if (!request->sent) {
		out_of_memory(&why);
		fail_request(request, &why);
	}
}

static void report(const struct realm_link *link, const char *state, const struct fault *why)
{
	const struct log_field fields[] = {
		{ "state", slice_of(state) },
		{ "realm", slice_of(link->realm.text) },
		{ "host", slice_of(link->peering.host.text) },
		{ "detail", slice_of(why != NULL ? why->detail : NULL) },
	};

	log_event(LOG_LEVEL_INFO, "diameter-link", fields, COUNT_OF(fields));
}

/* DNS or the handshake has tied the certificate to the realm; this ties the claims to both. */
static bool admit(struct peering *c, struct fault *why)
{
	const struct realm_link *link = link_of(c);
	const struct diameter_tls_server *server = &link->route.entries[link->entry_index].server;

	if (!slice_is(slice_of(c->realm.text), link->realm.text))
		return refuse(why, FAULT_UNTRUSTED_PEER, "it claims the realm %s", c->realm.text);
	if (!slice_is(slice_of(c->host.text), server->name) &&
	    !diameter_tls_peer_has_name(&c->tls, c->host.text))
		return refuse(why, FAULT_UNTRUSTED_PEER,
			      "its certificate does not name its host, %s", c->host.text);
	return true;
}

static void on_opened(struct peering *c)
{
	struct realm_link *link = link_of(c);

	link->state = LINK_OPEN;
	report(link, "open", NULL);
	LIST_EACH (each, &link->requests)
		send_request(link, CONTAINER_OF(each, struct diameter_request, in_link));
	close_if_done(link);
}

/* Sessions are in the store, not here, so an abort finds none. The next round learns of it. */
static void on_message(struct peering *c, const struct diameter_message *message)
{
	const struct diameter_message_header *header = &message->header;
	struct realm_link *link = link_of(c);

	if ((header->flags & FLAG_REQUEST) != 0) {
		peering_send_answer(c, message,
				    header->command == COMMAND_ABORT_SESSION
					    ? RESULT_UNKNOWN_SESSION_ID
					    : RESULT_COMMAND_UNSUPPORTED,
				    NULL);
		return;
	}
	struct table_node *node = table_find(
		&link->by_hop, slice_from(&header->hop_by_hop, sizeof(header->hop_by_hop)));
	if (node == NULL || header->command != COMMAND_AA)
		return;
	struct diameter_request *request = CONTAINER_OF(node, struct diameter_request, by_hop);
	drop_request(request);
	diameter_request_complete(request, c, message);
	close_if_done(link);
}

/* A configured peer that fails is the operator's to fix, so the user gets a temporary failure. */
static void back_off(struct realm_link *link)
{
	if (link->is_configured)
		link->route.why.code = FAULT_BACKEND_UNAVAILABLE;
	link->state = LINK_BACKING_OFF;
	fail_requests(link, &link->route.why);
	retire_after(link, link->links->options->retry_ms);
	close_if_done(link);
}

static void skip_entry(struct realm_link *link, const struct fault *reason)
{
	const struct diameter_route_entry *entry = &link->route.entries[link->entry_index++];
	struct fault why = *reason;

	fault_prefix(&why, "%s port %u", ip_format(&entry->address).text, entry->port);
	diameter_route_note_failure(&link->route, &why);
	report(link, "failed", &why);
}

static void on_closed(struct peering *c, const struct fault *why);

static void connect_next(struct realm_link *link)
{
	static const struct peering_owner owner = {
		.admit = admit,
		.opened = on_opened,
		.receive = on_message,
		.closed = on_closed,
	};
	struct fault why;

	while (link->entry_index < link->route.count &&
	       !(link->retired && link->request_count == 0)) {
		const struct diameter_route_entry *entry = &link->route.entries[link->entry_index];
		int fd = diameter_route_connect(entry, &why);

		if (fd >= 0 && peering_open(&link->peering, &owner, link->links->local, fd,
					    &entry->server, &why)) {
			link->state = LINK_CONNECTING;
			return;
		}
		skip_entry(link, &why);
	}
	back_off(link);
}

static void on_closed(struct peering *c, const struct fault *why)
{
	struct realm_link *link = link_of(c);

	if (c->was_open) {
		report(link, "closed", why);
		fail_requests(link, why);
		destroy(link);
	} else {
		skip_entry(link, why);
		connect_next(link);
	}
}

static void on_route(struct diameter_route *route)
{
	struct realm_link *link = CONTAINER_OF(route, struct realm_link, route);

	link->discovery = NULL;
	if (route->lifetime_ms > 0)
		retire_after(link, route->lifetime_ms);
	connect_next(link);
}

static void find_route(struct realm_link *link, const struct diameter_peer *peer)
{
	const struct realm_links *links = link->links;
	const struct diameter_discovery_options options = {
		.dns = links->dns,
		.timeouts = links->local->timeouts,
		.timeout_ms = links->options->connect_ms,
		.allow_networks = links->allow_networks,
		.route = &link->route,
		.done = on_route,
	};

	if (peer != NULL) {
		link->lookup = (struct static_route_lookup){
			.loop = links->local->loop,
			.servers = slice_of(peer->servers),
			.realm = link->realm.text,
			.route = &link->route,
			.done = on_route,
		};
		static_route_lookup_run(&link->lookup);
		return;
	}
	link->discovery = diameter_discovery_start(&options, &link->realm, &link->route.why);
	if (link->discovery == NULL)
		back_off(link);
}

bool realm_links_is_wildcard(const struct realm_links *links, const struct realm *realm)
{
	return !realms_name(links->realms, realm) && !realms_name(links->backend, realm);
}

void realm_link_start(struct realm_links *links, const struct diameter_peer *peer,
		      struct diameter_request *request)
{
	struct realm_link *link = calloc(1, sizeof(*link));
	struct fault why;

	if (link != NULL)
		link->realm = request->realm;
	if (link == NULL ||
	    !table_insert(&links->by_realm, &link->by_realm, slice_of(link->realm.text))) {
		free(link);
		out_of_memory(&why);
		diameter_request_fail(request, &why);
		return;
	}
	link->links = links;
	link->is_configured = peer != NULL;
	link->is_wildcard = peer == NULL && realm_links_is_wildcard(links, &link->realm);
	links->wildcard_count += link->is_wildcard;
	list_init(&link->requests);
	realm_link_submit(link, request);
	find_route(link, peer);
}

struct realm_link *realm_link_find(struct realm_links *links, const struct realm *realm)
{
	struct table_node *node = table_find(&links->by_realm, slice_of(realm->text));
	struct realm_link *link =
		node == NULL ? NULL : CONTAINER_OF(node, struct realm_link, by_realm);

	if (link == NULL || link->state != LINK_OPEN || peering_is_open(&link->peering))
		return link;
	unregister(link); /* it is closing */
	return NULL;
}

void realm_link_submit(struct realm_link *link, struct diameter_request *request)
{
	static const struct fault full = { FAULT_OVERLOADED, "too many rounds are waiting for it" };

	if (link->state == LINK_BACKING_OFF || link->request_count == MAX_REQUESTS ||
	    peering_backlog(&link->peering) > MAX_BACKLOG) {
		diameter_request_fail(request,
				      link->state == LINK_BACKING_OFF ? &link->route.why : &full);
		return;
	}
	list_remove(&link->in_all);
	list_append(&link->links->all, &link->in_all);
	request->link = link;
	list_append(&link->requests, &request->in_link);
	link->request_count++;
	timeout_start(link->links->deadlines, &request->deadline,
		      request->deadline_ms - clock_steady_ms(), on_deadline);
	if (link->state == LINK_OPEN)
		send_request(link, request);
}

void realm_link_end_session(struct realm_link *link, const struct diameter_request *request)
{
	if (link->state == LINK_OPEN)
		diameter_request_end_session(request, &link->peering, TERMINATION_USER_LEFT);
}

bool realm_links_make_room(struct realm_links *links)
{
	LIST_EACH (each, &links->all) {
		struct realm_link *link = CONTAINER_OF(each, struct realm_link, in_all);

		if (link->is_wildcard && !link->retired && link->request_count == 0) {
			retire(link);
			return true;
		}
	}
	return false;
}

void realm_links_close(struct realm_links *links, bool at_once)
{
	LIST_EACH (each, &links->all) {
		struct realm_link *link = CONTAINER_OF(each, struct realm_link, in_all);

		if (at_once && (link->state == LINK_CONNECTING || link->state == LINK_OPEN))
			peering_close(&link->peering);
		retire(link);
	}
}
