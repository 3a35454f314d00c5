/*
 * Which stored records a typed name leads to.
 *
 * An account's record is under the spelling that it was enrolled with, such as "alice" or
 * "alice@example.org". There can be several, from before the default domain was set.
 */
#pragma once

#include "base/arena.h"
#include "store/store.h"

struct name_records {
	/*
	 * The account: the first spelling that has something enrolled, as its record spells it.
	 * Failing that, the first that was invited or is disabled, or else the name for a new
	 * account.
	 */
	struct slice account;
	struct slice others; /* the names of its other records, each a 16-bit field */
};

/* One of `found` and `why` is NULL. The names lie in the arena. */
typedef void name_records_fn(void *caller, const struct name_records *found,
			     const struct fault *why);

/* Copies the names. Calls `done` exactly once, possibly before it returns. */
void name_records_find(struct store_link *store, struct slice typed, struct slice default_domain,
		       struct arena *a, name_records_fn *done, void *caller);
