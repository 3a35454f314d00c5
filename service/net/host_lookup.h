/* Resolves a host name on a pool's thread, since hiredis would block the loop to do so. */
#pragma once

#include "net/address.h"
#include "net/pool.h"

enum {
	HOST_LOOKUP_MAX_ADDRESSES = 8
};

struct host_addresses {
	size_t count;
	struct ip_text items[HOST_LOOKUP_MAX_ADDRESSES];
};

/* `why` says what went wrong if there are no addresses. */
typedef void host_lookup_done_fn(void *caller, const struct host_addresses *found,
				 const struct fault *why);

/* Calls `done` once, later, unless it is abandoned first. NULL on failure. */
MUST_USE struct host_lookup *host_lookup_start(struct pool *pool, struct loop *loop,
					       const struct endpoint *endpoint,
					       host_lookup_done_fn *done, void *caller,
					       struct fault *why);
/* The loop still runs until the system's resolver returns. Takes NULL. */
void host_lookup_abandon(struct host_lookup *lookup);
