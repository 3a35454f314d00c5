/* Whether the operator has disabled an account: one check for every mechanism, and for lookups. */
#pragma once

#include "sasl/exchange.h"

/* Any of the three kinds of name may be empty. They must last until `done`, as the arena must. */
struct standing_query {
	struct store_link *store;
	struct arena *arena;
	struct slice account; /* barred only if it is disabled itself */
	/* A password's name is also barred by a disabled one like it: see account/name_fold.h. */
	struct slice password_name;
	struct slice further_names; /* more of those, as 16-bit fields */
	/* Once, possibly at once. `why` is NULL, FAULT_ACCOUNT_DISABLED, or else an outage. */
	void (*done)(void *caller, const struct fault *why);
	void *caller;
};

void standing_ask(const struct standing_query *query);

/* Goes on with `enabled`, or else fails the exchange: "not now" if the store cannot tell. */
void standing_check(struct exchange *ex, void (*enabled)(struct exchange *ex));

/* The same for the names of a user whose password was right: 16-bit fields, in the arena. */
void standing_check_names(struct exchange *ex, struct slice names,
			  void (*enabled)(struct exchange *ex));
