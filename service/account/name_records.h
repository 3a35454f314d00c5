/*
 * Which stored records a typed name leads to.
 *
 * An account's record is under the spelling that it was enrolled with, such as "alice" or
 * "alice@example.org". There can be several, from before the default domain was set.
 */
#pragma once

#include "base/arena.h"
#include "store/store.h"

/* From the least to the most. */
enum record_use {
	USE_NONE,
	USE_PAST,   /* the record is stored, but says nothing of the present */
	USE_MARKED, /* it is disabled, has passwords off, or once had something */
	USE_RETIRED,
	USE_INVITED,
	USE_ENROLLED,
};

struct name_records {
	/*
	 * The account: the first of the spellings that are used most, as its record spells it if
	 * something is enrolled. If none says anything of the present, the name for a new account.
	 */
	struct slice account;
	enum record_use use;
	struct slice others; /* the names of its other records, each a 16-bit field */
	struct slice rival;  /* one of those that is invited or enrolled too; may be empty */

	/* Under any spelling. */
	bool is_disabled;
	bool has_passwords_off;
	struct slice renaming_from; /* both are empty unless a rename is unfinished */
	struct slice renaming_to;
};

/* One of `found` and `why` is NULL. The names lie in the arena. */
typedef void name_records_fn(void *caller, const struct name_records *found,
			     const struct fault *why);

/* Copies the names. Calls `done` exactly once, possibly before it returns. */
void name_records_find(struct store_link *store, struct slice typed, struct slice default_domain,
		       struct arena *a, name_records_fn *done, void *caller);
