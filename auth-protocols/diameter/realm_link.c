#include "diameter/realm_link.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/log.h"

enum {
	MAX_ERRANDS = 4096,
	MAX_BACKLOG = 1024 * 1024, /* it outlasts the errands that made it */
	RECHECK_MS = 500
};

enum link_state {
	LINK_SEARCHING,
	LINK_CALLING,
	LINK_OPEN,
	LINK_RESTING, /* it has failed, and has no connection */
};

struct link {
	struct table_node by_realm;
	struct list in_all;
	struct links *links;
	struct realm realm;
	bool is_listed; /* as a peer */
	bool is_stranger;
	enum link_state state;
	bool retired; /* takes no more errands */
	struct timeout lifetime;

	struct listed_search search;
	struct discovery *discovery;
	struct route route;
	size_t stop; /* the one being called */
	struct peering peering;

	struct list errands;
	size_t errand_count;
	struct table by_hop;
};

static struct link *link_of(struct peering *c)
{
	return CONTAINER_OF(c, struct link, peering);
}

static void withdraw(struct link *link)
{
	if (link->retired)
		return;
	link->retired = true;
	table_remove(&link->links->by_realm, &link->by_realm);
	link->links->strangers -= link->is_stranger;
	timeout_stop(&link->lifetime);
}

static void destroy(struct link *link)
{
	struct links *links = link->links;

	withdraw(link);
	list_remove(&link->in_all);
	discovery_cancel(link->discovery);
	arena_free(&link->route.arena);
	table_free(&link->by_hop);
	free(link);
	if (links->emptied != NULL && list_is_empty(&links->all))
		loop_defer(links->site->loop, links->emptied);
}

/* A retired link goes once its errands are done. This may free it. */
static void settle(struct link *link)
{
	if (!link->retired || link->errand_count > 0 || link->search.running)
		return;
	if (link->state == LINK_CALLING || link->state == LINK_OPEN)
		peering_part(&link->peering, DISCONNECT_NOT_NEEDED);
	else
		destroy(link);
}

static void retire(struct link *link)
{
	withdraw(link);
	settle(link);
}

static void on_lifetime(struct timeout *lifetime)
{
	retire(CONTAINER_OF(lifetime, struct link, lifetime));
}

static void retire_after(struct link *link, unsigned ms)
{
	if (!link->retired)
		timeout_start(link->links->lifetimes, &link->lifetime, ms, on_lifetime);
}

static void drop_errand(struct errand *errand)
{
	if (errand->sent)
		table_remove(&errand->link->by_hop, &errand->by_hop);
	list_remove(&errand->in_link);
	timeout_stop(&errand->deadline);
	errand->link->errand_count--;
}

static void fail_errand(struct errand *errand, const struct fault *why)
{
	drop_errand(errand);
	errand_fail(errand, why);
}

static void fail_errands(struct link *link, const struct fault *why)
{
	LIST_EACH (each, &link->errands)
		fail_errand(CONTAINER_OF(each, struct errand, in_link), why);
}

static void on_deadline(struct timeout *deadline)
{
	static const struct fault late = { FAULT_TIMEOUT, "it did not answer in time" };
	struct errand *errand = CONTAINER_OF(deadline, struct errand, deadline);
	struct link *link = errand->link;

	/*
	 * The host has had its answer. The round stays, so that nothing is
	 * freed under the search.
	 */
	if (link->search.running) {
		timeout_start(link->links->deadlines, deadline, RECHECK_MS, on_deadline);
		return;
	}
	fail_errand(errand, &late);
	settle(link);
}

static void send_errand(struct link *link, struct errand *errand)
{
	struct fault why;

	errand_send(errand, &link->peering);
	errand->sent = table_insert(&link->by_hop, &errand->by_hop,
				    slice_from(&errand->hop_by_hop, sizeof(errand->hop_by_hop)));
	if (!errand->sent) {
		out_of_memory(&why);
		fail_errand(errand, &why);
	}
}

static void report(const struct link *link, const char *state, const struct fault *why)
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
	const struct link *link = link_of(c);
	const struct tls_expectation *server = &link->route.stops[link->stop].server;

	if (!slice_is(slice_of(c->realm.text), link->realm.text))
		return refuse(why, FAULT_UNTRUSTED_PEER, "it claims the realm %s", c->realm.text);
	return slice_is(slice_of(c->host.text), server->name) ||
	       tls_peer_has_name(&c->tls, c->host.text) ||
	       refuse(why, FAULT_UNTRUSTED_PEER, "its certificate does not name its host, %s",
		      c->host.text);
}

static void on_opened(struct peering *c)
{
	struct link *link = link_of(c);

	link->state = LINK_OPEN;
	report(link, "open", NULL);
	LIST_EACH (each, &link->errands)
		send_errand(link, CONTAINER_OF(each, struct errand, in_link));
	settle(link);
}

/* Sessions are in the store, not here, so an abort finds none. The next round learns of it. */
static void on_message(struct peering *c, const struct message *message)
{
	const struct message_header *header = &message->header;
	struct link *link = link_of(c);

	if ((header->flags & FLAG_REQUEST) != 0) {
		peering_answer(c, message,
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
	struct errand *errand = CONTAINER_OF(node, struct errand, by_hop);
	drop_errand(errand);
	errand_conclude(errand, c, message);
	settle(link);
}

/* What is wrong with a configured peer is for the operator to mend, and no fault of the user's. */
static void rest(struct link *link)
{
	if (link->is_listed)
		link->route.why.code = FAULT_BACKEND_UNAVAILABLE;
	link->state = LINK_RESTING;
	fail_errands(link, &link->route.why);
	retire_after(link, link->links->options->retry_ms);
	settle(link);
}

static void pass_over_stop(struct link *link, const struct fault *reason)
{
	const struct route_stop *stop = &link->route.stops[link->stop++];
	struct fault why = *reason;

	fault_prefix(&why, "%s port %u", ip_format(&stop->address).text, stop->port);
	route_note_failure(&link->route, &why);
	report(link, "failed", &why);
}

static void on_closed(struct peering *c, const struct fault *why);

static void call(struct link *link)
{
	static const struct peering_owner owner = { admit, on_opened, on_message, on_closed };
	struct fault why;

	while (link->stop < link->route.count && !(link->retired && link->errand_count == 0)) {
		const struct route_stop *stop = &link->route.stops[link->stop];
		int fd = route_dial(stop, &why);

		if (fd >= 0 && peering_open(&link->peering, &owner, link->links->site, fd,
					    &stop->server, &why)) {
			link->state = LINK_CALLING;
			return;
		}
		pass_over_stop(link, &why);
	}
	rest(link);
}

static void on_closed(struct peering *c, const struct fault *why)
{
	struct link *link = link_of(c);

	if (c->was_open) {
		report(link, "closed", why);
		fail_errands(link, why);
		destroy(link);
	} else {
		pass_over_stop(link, why);
		call(link);
	}
}

static void on_route(struct route *route)
{
	struct link *link = CONTAINER_OF(route, struct link, route);

	link->discovery = NULL;
	if (route->lifetime_ms > 0)
		retire_after(link, route->lifetime_ms);
	call(link);
}

static void search(struct link *link, const struct diameter_peer *peer)
{
	const struct links *links = link->links;
	const struct discovery_plan plan = {
		links->dns,
		links->site->timeouts,
		links->options->connect_ms,
		links->allow_networks,
		&link->route,
		on_route,
	};

	if (peer != NULL) {
		link->search = (struct listed_search){ links->site->loop, slice_of(peer->servers),
						       link->realm.text, &link->route, on_route };
		listed_search_run(&link->search);
		return;
	}
	link->discovery = discovery_start(&plan, &link->realm, &link->route.why);
	if (link->discovery == NULL)
		rest(link);
}

bool links_is_stranger(const struct links *links, const struct realm *realm)
{
	return !realms_name(links->realms, realm) && !realms_name(links->backend, realm);
}

void link_start(struct links *links, const struct diameter_peer *peer, struct errand *errand)
{
	struct link *link = calloc(1, sizeof(*link));
	struct fault why;

	if (link != NULL)
		link->realm = errand->realm;
	if (link == NULL ||
	    !table_insert(&links->by_realm, &link->by_realm, slice_of(link->realm.text))) {
		free(link);
		out_of_memory(&why);
		errand_fail(errand, &why);
		return;
	}
	link->links = links;
	link->is_listed = peer != NULL;
	link->is_stranger = peer == NULL && links_is_stranger(links, &link->realm);
	links->strangers += link->is_stranger;
	list_init(&link->errands);
	link_take(link, errand);
	search(link, peer);
}

struct link *link_find(struct links *links, const struct realm *realm)
{
	struct table_node *node = table_find(&links->by_realm, slice_of(realm->text));
	struct link *link = node == NULL ? NULL : CONTAINER_OF(node, struct link, by_realm);

	if (link == NULL || link->state != LINK_OPEN || peering_is_open(&link->peering))
		return link;
	withdraw(link); /* it is closing */
	return NULL;
}

void link_take(struct link *link, struct errand *errand)
{
	static const struct fault full = { FAULT_OVERLOADED, "too many rounds are waiting for it" };

	if (link->state == LINK_RESTING || link->errand_count == MAX_ERRANDS ||
	    peering_backlog(&link->peering) > MAX_BACKLOG) {
		errand_fail(errand, link->state == LINK_RESTING ? &link->route.why : &full);
		return;
	}
	list_remove(&link->in_all);
	list_append(&link->links->all, &link->in_all);
	errand->link = link;
	list_append(&link->errands, &errand->in_link);
	link->errand_count++;
	timeout_start(link->links->deadlines, &errand->deadline,
		      errand->deadline_ms - clock_steady_ms(), on_deadline);
	if (link->state == LINK_OPEN)
		send_errand(link, errand);
}

void link_end_session(struct link *link, const struct errand *errand)
{
	if (link->state == LINK_OPEN)
		errand_end_session(errand, &link->peering, TERMINATION_USER_LEFT);
}

bool links_make_room(struct links *links)
{
	LIST_EACH (each, &links->all) {
		struct link *link = CONTAINER_OF(each, struct link, in_all);

		if (link->is_stranger && !link->retired && link->errand_count == 0) {
			retire(link);
			return true;
		}
	}
	return false;
}

void links_close(struct links *links, bool at_once)
{
	LIST_EACH (each, &links->all) {
		struct link *link = CONTAINER_OF(each, struct link, in_all);

		if (at_once && (link->state == LINK_CALLING || link->state == LINK_OPEN))
			peering_close(&link->peering);
		retire(link);
	}
}
