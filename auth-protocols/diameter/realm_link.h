/* The one connection to a realm: finding its servers, connecting, and queueing requests. */
#pragma once

#include "diameter/discovery.h"
#include "diameter/request.h"
#include "diameter/static_route.h"

/* What all links share. */
struct realm_links {
	const struct diameter_local_node *local;
	const struct diameter_client_options *options;
	const char *allow_networks;
	const char *realms;
	const char *backend;
	struct dnssec_resolver *dns;
	struct timeouts *deadlines; /* of requests */
	struct timeouts *lifetimes;

	struct table by_realm; /* those that take requests */
	struct list all;       /* the one used last comes last */
	size_t wildcard_count; /* links in by_realm that only a wildcard admits */
	struct task *emptied;  /* if set, deferred when the last link has gone */
};

/* Whether only a wildcard admits the realm. Any client can invent any number of such realms. */
bool realm_links_is_wildcard(const struct realm_links *links, const struct realm *realm);

/* NULL if the realm has no link that takes requests. */
struct realm_link *realm_link_find(struct realm_links *links, const struct realm *realm);
/* `peer` is NULL for a realm that DNS must find. Takes over the request, even on failure. */
void realm_link_start(struct realm_links *links, const struct diameter_peer *peer,
		      struct diameter_request *request);
/* Takes over the request. It fails at once while the link backs off after a failure. */
void realm_link_submit(struct realm_link *link, struct diameter_request *request);
/* Ends the request's session at the realm, if the link is open. */
void realm_link_end_session(struct realm_link *link, const struct diameter_request *request);

/* Retires the wildcard realm's link that has been idle longest. False if all are busy. */
MUST_USE bool realm_links_make_room(struct realm_links *links);
/* Call this when no request is left. Open links disconnect in order, unless `at_once`. */
void realm_links_close(struct realm_links *links, bool at_once);
