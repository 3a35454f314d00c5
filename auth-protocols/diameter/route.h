/* The addresses of a realm's servers, in the order in which to try them. */
#pragma once

#include "base/arena.h"
#include "diameter/tls.h"

enum {
	DIAMETER_ROUTE_MAX_ENTRIES = 8
};

struct diameter_route_entry {
	struct ip_address address;
	uint16_t port;
	struct diameter_tls_server server;
};

/* Zero is empty. */
struct diameter_route {
	struct diameter_route_entry entries[DIAMETER_ROUTE_MAX_ENTRIES];
	size_t count;
	unsigned lifetime_ms; /* the TTL of its DNS records; zero for a configured peer */
	struct arena arena;

	bool has_failure;
	struct fault why; /* what to report if no entry works */
};

/* Copies the entry, unless the route is full. */
void diameter_route_add(struct diameter_route *route, const struct diameter_route_entry *entry);
/* A temporary failure outranks a refusal: the unreachable server might have accepted. */
void diameter_route_note_failure(struct diameter_route *route, const struct fault *why);
/* A non-blocking socket that has begun to connect, or -1. */
MUST_USE int diameter_route_connect(const struct diameter_route_entry *entry, struct fault *why);
