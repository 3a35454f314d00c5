/* Makes the rows of account/listing.h. All of this blocks, and is for a pool's job. */
#pragma once

#include "account/accounts.h"
#include "account/listing_state.h"

enum {
	LISTING_SMALL_SITE = 1000 /* so many accounts are quick to read in full, from any source */
};

/* Zero at first, but for the first four members. It serves one call. */
struct listing_reader {
	struct accounts *accounts;
	struct store_link *store;
	/* Optional arrays, which gain the elements that manage_inspect_account() describes. */
	json_t *listed_dids;
	json_t *retired;

	/* Private to listing_rows.c. */
	struct arena arena;
	struct arena scratch;
	struct table rows;
	struct table records; /* those that have been read */
	struct buffer order;  /* a pointer to each row */
	bool has_scanned;
};

#define SCOPED_READER(name) SCOPED(listing_reader_free) struct listing_reader name

void listing_reader_free(struct listing_reader *reader);

/* Fills an empty snapshot. Unless `all_locks` is set, a large Dovecot site's rows are not asked. */
MUST_USE bool listing_read_all(struct listing_reader *reader, bool all_locks,
			       struct listing_snapshot *out, struct fault *why);
/* The row lasts as long as the reader. An unknown name's has ORIGIN_NONE. NULL on failure. */
MUST_USE const struct listing_row *listing_read_one(struct listing_reader *reader,
						    struct slice name, struct fault *why);

/* As strcmp(), in the order of a snapshot. */
int listing_compare_keys(struct slice one, struct slice other);
