/* Finds the route to a configured peer. The operator named its servers, so any address will do. */
#pragma once

#include "diameter/route.h"

struct static_route_lookup {
	/* For the owner to fill in. */
	struct loop *loop;
	struct slice servers;
	const char *realm; /* which their certificates must name */
	struct diameter_route *route;
	void (*done)(struct diameter_route *route);

	bool running;
	uv_getaddrinfo_t request;
	struct endpoint server;
};

/*
 * Calls `done` exactly once, possibly before it returns. It has no deadline, since a lookup in the
 * system's resolver cannot be interrupted.
 */
void static_route_lookup_run(struct static_route_lookup *lookup);
