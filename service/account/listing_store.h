/* Reading the store from a pool's job. Each call blocks while the link's loop does the reading. */
#pragma once

#include "store/store.h"

/* Leaves the empty buffer empty if there is no such record. */
MUST_USE bool listing_store_load(struct store_link *link, struct slice key, struct buffer *value,
				 struct fault *why);

typedef bool listing_record_fn(void *context, struct slice key, struct slice value,
			       struct fault *why);

/* Calls `each` on the caller's thread, at least once for every persistent record. */
MUST_USE bool listing_store_scan(struct store_link *link, listing_record_fn *each, void *context,
				 struct fault *why);
