/* Holds one account's record against the source that says who exists. */
#pragma once

#include "account/accounts.h"
#include "account/name_marks.h"

/* Embedded in whatever it is about, and zeroed at first. The slices must last until `done`. */
struct presence_check {
	struct accounts *accounts; /* must have a source */
	struct store_link *store;
	struct arena *arena;
	struct slice name;
	bool is_fresh;	    /* a cached answer will not do */
	bool spares_leaver; /* only sets `owner_has_left`, and retires nothing */
	/* Optional. Reads the record once it agrees with the source, and may refuse. */
	bool (*inspect)(struct presence_check *check, const struct account_record *record,
			struct fault *why);
	/* Once, possibly at once. An account that is gone or locked is no fault: see `answer`. */
	void (*done)(struct presence_check *check, const struct fault *why);

	struct source_answer answer;
	bool owner_has_left;
	bool passwords_were_lifted; /* since the name has a new owner */

	/* Private to presence.c. */
	struct account_txn txn;
	struct slice enrolled_name;	     /* set if the record lags behind the source */
	struct source_answer *latest_answer; /* about that name */
	struct name_marks_lift lift;
};

void presence_check_begin(struct presence_check *check);
/* FAULT_NO_ACCOUNT if the account is gone, and FAULT_ACCOUNT_DISABLED if it is locked. */
MUST_USE bool presence_admits(const struct source_answer *answer, struct slice name,
			      struct fault *why);
