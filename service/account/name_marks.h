/* Lifts the operator's marks from every record that one account may have. */
#pragma once

#include "account/txn.h"

/* Embedded in whatever it is about. It and the arena must last until `done`. */
struct name_marks_lift {
	struct store_link *store;
	struct arena *arena;
	bool also_disabled; /* besides passwords off */
	/* Once, possibly at once. */
	void (*done)(struct name_marks_lift *lift, const struct fault *why);

	/* Private to name_marks.c. */
	struct account_txn txn;
	struct slice spellings;
	struct slice name;
};

void name_marks_lift_begin(struct name_marks_lift *lift, struct slice name,
			   struct slice default_domain);
