/* The one connection to a realm: finding it, calling it, and the errands that wait on it. */
#pragma once

#include "diameter/discovery.h"
#include "diameter/request.h"
#include "diameter/static_route.h"

/* What all links share. */
struct links {
	const struct site *site;
	const struct diameter_client_options *options;
	const char *allow_networks;
	const char *realms;
	const char *backend;
	struct dns *dns;
	struct timeouts *deadlines; /* of errands */
	struct timeouts *lifetimes;

	struct table by_realm; /* those that take errands */
	struct list all;       /* the one used last comes last */
	size_t strangers;      /* among by_realm */
	struct task *emptied;  /* if set, deferred when the last link has gone */
};

/* Only a wildcard admits it, so any client can make up as many of its kind as it likes. */
bool links_is_stranger(const struct links *links, const struct realm *realm);

/* NULL if the realm has no link that takes errands. */
struct link *link_find(struct links *links, const struct realm *realm);
/* `peer` is NULL for a realm that DNS must find. Takes over the errand, even on failure. */
void link_start(struct links *links, const struct diameter_peer *peer, struct errand *errand);
/* Takes over the errand. It fails at once while the link rests after a failure. */
void link_take(struct link *link, struct errand *errand);
/* If the link is open. */
void link_end_session(struct link *link, const struct errand *errand);

/* Gives up the stranger's link that has been idle longest. False if all are busy. */
MUST_USE bool links_make_room(struct links *links);
/* When no errand is left. Open links say goodbye, unless `at_once`. */
void links_close(struct links *links, bool at_once);
