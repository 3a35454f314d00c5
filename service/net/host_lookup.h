/* Finds a host's addresses beside the loop; hiredis would block it to do so. */
#pragma once

#include "net/address.h"
#include "net/pool.h"

enum {
	LOOKUP_MAX_ADDRESSES = 8
};

struct addresses {
	size_t count;
	struct ip_text items[LOOKUP_MAX_ADDRESSES];
};

/* `why` says what went wrong if there are no addresses. */
typedef void lookup_done_fn(void *caller, const struct addresses *found, const struct fault *why);

/* Calls `done` once, later, unless it is abandoned first. NULL on failure. */
MUST_USE struct lookup *lookup_start(struct pool *pool, struct loop *loop,
				     const struct endpoint *endpoint, lookup_done_fn *done,
				     void *caller, struct fault *why);
/* The loop still runs until the system's resolver returns. Takes NULL. */
void lookup_abandon(struct lookup *lookup);
