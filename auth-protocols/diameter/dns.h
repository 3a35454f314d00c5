/* DNS questions on a loop, whose answers count only if DNSSEC proves them, here in the process. */
#pragma once

#include "base/buffer.h"
#include "config/front_options.h"

enum dns_type {
	DNS_A = 1,
	DNS_AAAA = 28,
	DNS_SRV = 33,
	DNS_TLSA = 52
};

/* Blocks, but asks nothing. NULL on failure. */
MUST_USE struct dns *dns_new(const struct diameter_client_options *options, struct fault *why);
/* Once the loop has ended. Takes NULL, as does dns_detach(). */
void dns_free(struct dns *dns);

/* The rest are for the loop's own thread. */

MUST_USE bool dns_attach(struct dns *dns, struct loop *loop, struct fault *why);
void dns_detach(struct dns *dns);

/* Zero is one that was never asked. */
struct dns_query {
	void (*done)(void *caller);
	void *caller;
	struct dns *dns; /* set while it waits */
	int id;

	/*
	 * Else see `why`: FAULT_UNTRUSTED_PEER if unsigned or bogus, and
	 * temporary for an outage.
	 */
	bool proved;
	struct fault why;
	struct buffer
		records; /* each a 16-bit length and its data; none if there provably is none */
	unsigned ttl_s;
};

/* Calls `done` later, unless it returns false, with query->why. */
MUST_USE bool dns_ask(struct dns *dns, struct dns_query *query, const char *name,
		      enum dns_type type);
/* Frees the records. If it is still waiting, `done` is never called. */
void dns_query_free(struct dns_query *query);
