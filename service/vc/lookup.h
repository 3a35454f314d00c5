/*
 * Runs a verifier for an event loop: its checks on the CPU pool, with documents from the resolver
 * and lists from the store.
 */
#pragma once

#include "did/resolver.h"
#include "vc/verifier.h"

struct vc_status_options {
	unsigned cache_ms; /* zero turns caching off */
	unsigned failure_cache_ms;
	unsigned max_inflated_bytes;
};

/* Resolves issuers, and fetches, verifies and caches their lists. One serves all threads. */
struct vc_status_source;

/* It fetches as the resolver does. The contexts and strings must outlive it. NULL on failure. */
MUST_USE struct vc_status_source *vc_status_source_new(const struct vc_status_options *options,
						       const struct resolver_options *network,
						       const struct jsonld_contexts *contexts,
						       unsigned skew_ms, struct fault *why);
/* Once every lookup has called back. Takes NULL. */
void vc_status_source_free(struct vc_status_source *source);

/* Blocks. Appends the list as it is published. */
MUST_USE bool vc_status_fetch(struct fetcher *fetcher, struct slice url, size_t max_bytes,
			      struct buffer *out, struct fault *why);

/* The caller fills this in, and keeps it until `done`. */
struct vc_lookup {
	struct vc_verifier *verifier;
	struct resolver *resolver;
	struct vc_status_source *lists;
	struct store_link *store;
	struct cpu_client client;
	/*
	 * Called exactly once, possibly before vc_lookup_run() returns.
	 * `why` is NULL on success.
	 */
	void (*done)(struct vc_lookup *lookup, const struct fault *why);

	/* Private to lookup.c. */
	struct cpu_job job;
	enum vc_progress progress;
	struct vc_need need;
};

void vc_lookup_run(struct vc_lookup *lookup);
