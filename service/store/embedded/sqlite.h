/*
 * The SQLite file of lasting data. Every call blocks, and one thread at a time may make them.
 * All its files are open from the start, so it works on after the process has given up root.
 */
#pragma once

#include "store/store.h"

/* `timeout_ms` is how long to wait for another process's transaction. NULL on failure. */
MUST_USE struct database *database_open(const char *folder, unsigned timeout_ms, struct fault *why);
/* Takes NULL. */
void database_close(struct database *db);

/* A transaction shuts out other writers, and is on the disk once it has been committed. */
MUST_USE bool database_begin(struct database *db, struct fault *why);
MUST_USE bool database_commit(struct database *db, struct fault *why);
/* Harmless outside a transaction. */
void database_roll_back(struct database *db);

/* `*matched` tells whether the record was as expected, and so has been changed. */
MUST_USE bool database_swap(struct database *db, const struct store_change *change, int64_t now_ms,
			    bool *matched, struct fault *why);
/* Deletes some of what has expired. */
MUST_USE bool database_purge(struct database *db, int64_t now_ms, struct fault *why);

/* Returns false to hear no more. The record is gone afterwards. */
typedef bool record_fn(void *caller, const struct store_record *record);

/* These pass over what has expired. The second goes through the keys from `first` on. */
MUST_USE bool database_find(struct database *db, struct slice key, int64_t now_ms, record_fn *each,
			    void *caller, struct fault *why);
MUST_USE bool database_list(struct database *db, struct slice first, int64_t now_ms,
			    record_fn *each, void *caller, struct fault *why);
/* Expired records too, in the order of the file, which is many times quicker. */
MUST_USE bool database_list_all(struct database *db, record_fn *each, void *caller,
				struct fault *why);

/* Visitors flag the keys that they change. A deleted record is listed with an empty value. */
MUST_USE bool database_flag(struct database *db, struct slice key, struct fault *why);
MUST_USE bool database_list_flagged(struct database *db, record_fn *each, void *caller,
				    struct fault *why);
MUST_USE bool database_clear_flags(struct database *db, struct fault *why);
