/* Finds a realm's route by SRV and TLSA records, all under DNSSEC (RFC 7673). */
#pragma once

#include "diameter/dns.h"
#include "diameter/route.h"
#include "policy/realms.h"

struct diameter_discovery_options {
	struct dnssec_resolver *dns;
	struct timeouts *timeouts;
	unsigned timeout_ms;
	const char *allow_networks; /* private networks that may be connected to */
	struct diameter_route *route;
	void (*done)(struct diameter_route *route);
};

/*
 * Fills in the route or its failure, and later frees itself and calls `done`. Returns NULL on
 * failure.
 */
MUST_USE struct diameter_discovery *
diameter_discovery_start(const struct diameter_discovery_options *options,
			 const struct realm *realm, struct fault *why);
/* `done` is never called. Takes NULL. */
void diameter_discovery_cancel(struct diameter_discovery *discovery);

struct srv_record {
	uint16_t priority;
	uint16_t weight;
	uint16_t port;
	struct realm target;
};

/* False if it is malformed, or says that there is no such service. */
MUST_USE bool srv_record_read(struct slice data, struct srv_record *out);
