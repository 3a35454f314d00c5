/*
 * Values that are slow to make, kept in the store for a while, and so are failures to make them.
 * On a miss one thread makes the value for everyone in this process who asks meanwhile.
 */
#pragma once

#include "base/buffer.h"
#include "net/cpu_pool.h"
#include "store/store.h"

struct store_cache_options {
	const char *name;   /* a constant, for metrics */
	const char *prefix; /* of its keys in the store; change it with the format of the values */
	unsigned value_ms;  /* how long each is kept; zero for not at all */
	unsigned failure_ms;
	struct fair_pool_options pool;
	/* Appends the key's value. Runs on a thread of the cache's, and keeps its own deadline. */
	bool (*produce)(void *context, struct slice key, struct buffer *out, struct fault *why);
	void *context;
	/* NULL, or whether a cached value has expired by its own terms, and must be made again. */
	bool (*has_ended)(struct slice value, int64_t now_ms);
	/*
	 * NULL, or the prefix of the marks that purges leave, at the cost of one more read for each
	 * get. A purge holds for all caches that agree on this. Their keys must have no spaces.
	 */
	const char *mark_prefix;
};

/* One serves all threads. The options' strings must outlive it. NULL when memory runs out. */
MUST_USE struct store_cache *store_cache_new(const struct store_cache_options *options);
/* Once every store_cache_get() has called back. Takes NULL. */
void store_cache_free(struct store_cache *cache);

/* `why` is NULL on success. Both it and the value are gone when this returns. */
typedef void store_cache_done_fn(void *caller, struct slice value, const struct fault *why);

/*
 * Calls `done` exactly once, on the link's loop, possibly before it returns; the link must stay
 * attached until then. `queue` names the server that producing would wait for, whose share of the
 * threads is limited: see net/fair_pool.h. If the store cannot be read, nothing is produced and the
 * store's fault is passed on. A miss is charged to the client, and refused if the client has used
 * up its allowance.
 */
void store_cache_get(struct store_cache *cache, struct store_link *link, struct slice key,
		     struct slice queue, struct cpu_client client, store_cache_done_fn *done,
		     void *caller);

/*
 * Once `done` has heard STORE_OK, no get that begins, in any process, is answered with a value that
 * was begun before this call. Needs a mark_prefix. The cache need not last until `done`.
 */
void store_cache_purge(struct store_cache *cache, struct store_link *link, struct slice key,
		       store_done_fn *done, void *caller);
