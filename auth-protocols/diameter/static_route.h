/* Finds the route to a configured peer. The operator named its servers, so any address will do. */
#pragma once

#include "diameter/route.h"

struct listed_search {
	/* For the owner to fill in. */
	struct loop *loop;
	struct slice servers;
	const char *realm; /* which their certificates must name */
	struct route *route;
	void (*done)(struct route *route);

	bool running;
	uv_getaddrinfo_t request;
	struct endpoint server;
};

/*
 * Calls `done` exactly once, possibly before it returns. The system's
 * resolver cannot be hurried.
 */
void listed_search_run(struct listed_search *search);
