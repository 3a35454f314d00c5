/* Asynchronous DNS queries. An answer counts only if this process validates it by DNSSEC. */
#pragma once

#include "base/buffer.h"
#include "config/front_options.h"

enum dns_type {
	DNS_A = 1,
	DNS_AAAA = 28,
	DNS_SRV = 33,
	DNS_TLSA = 52
};

/* Blocks, but sends no query. NULL on failure. */
MUST_USE struct dnssec_resolver *dnssec_resolver_new(const struct diameter_client_options *options,
						     struct fault *why);
/* Once the loop has ended. Takes NULL, as does dnssec_resolver_detach(). */
void dnssec_resolver_free(struct dnssec_resolver *dns);

/* The rest are for the loop's own thread. */

MUST_USE bool dnssec_resolver_attach(struct dnssec_resolver *dns, struct loop *loop,
				     struct fault *why);
void dnssec_resolver_detach(struct dnssec_resolver *dns);

/* A zeroed query is valid to free. */
struct dnssec_query {
	void (*done)(void *caller);
	void *caller;
	struct dnssec_resolver *dns; /* set while it waits */
	int id;

	/*
	 * If this is false, see `why`: FAULT_UNTRUSTED_PEER for an unsigned or bogus answer, or a
	 * temporary fault for an outage.
	 */
	bool is_secure;
	struct fault why;
	struct buffer
		records; /* each a 16-bit length and its data; none if there provably is none */
	unsigned ttl_s;
};

/* Calls `done` later, unless it returns false, with query->why. */
MUST_USE bool dnssec_query_start(struct dnssec_resolver *dns, struct dnssec_query *query,
				 const char *name, enum dns_type type);
/* Frees the records. If it is still waiting, `done` is never called. */
void dnssec_query_free(struct dnssec_query *query);
