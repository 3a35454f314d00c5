/* From a DID to its keys, behind the allow-list of methods and the cache. */
#pragma once

#include "did/options.h"
#include "did/reader.h"
#include "net/cpu_pool.h"
#include "store/store.h"

/* One serves all threads. The options' strings must outlive it. Checks them; NULL on failure. */
MUST_USE struct resolver *resolver_new(const struct resolver_options *options, struct fault *why);
/* Once every lookup has called back. Takes NULL. */
void resolver_free(struct resolver *resolver);

/* Length, syntax and the allow-list: what can be known without resolving. */
MUST_USE bool resolver_admits(const struct resolver *resolver, struct slice did, struct fault *why);

/* `doc` lives in the caller's arena. It is NULL on failure, and then `why` is set. */
typedef void resolver_done_fn(void *caller, const struct did_document *doc,
			      const struct fault *why);

/*
 * Calls `done` exactly once, on the store link's loop, possibly before it returns. `did`, the
 * arena and the link must last until then. Lookups of one DID from any number of loops share one
 * fetch. The client is charged for a fetch, and for decoding a long DID.
 */
void resolver_lookup(struct resolver *resolver, struct store_link *store, struct cpu_client client,
		     struct slice did, struct arena *a, resolver_done_fn *done, void *caller);

/* These two block, and use no cache: for commands, and for work on a pool's thread. */
MUST_USE bool resolver_read(struct resolver *resolver, struct slice did, struct arena *a,
			    struct did_document *out, struct fault *why);
/* The whole document as its method gives it, to be checked by did_read(). NULL on failure. */
MUST_USE json_t *resolver_document(struct resolver *resolver, struct slice did, struct fault *why);

/* Forgetting what is cached of one DID, on every replica that shares the store. */

/* FAULT_UNSUPPORTED for a DID that holds its own keys: a purge would promise what it cannot do. */
MUST_USE bool resolver_can_purge(const struct resolver *resolver, struct slice did,
				 struct fault *why);

/* Calls `done` exactly once, possibly before it returns. Only the link must last until then. */
void resolver_purge(struct resolver *resolver, struct store_link *store, struct slice did,
		    store_done_fn *done, void *caller);
