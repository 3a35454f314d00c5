/*
 * The SQLite file of persistent data. Every call blocks, and one thread at a time may make them.
 * All its files are open from the start, so it works on after the process has given up root.
 */
#pragma once

#include "store/store.h"

/* `timeout_ms` is how long to wait for another process's transaction. NULL on failure. */
MUST_USE struct sqlite_db *sqlite_db_open(const char *directory, unsigned timeout_ms,
					  struct fault *why);
/* Takes NULL. */
void sqlite_db_close(struct sqlite_db *db);

/* A transaction shuts out other writers, and is on the disk once it has been committed. */
MUST_USE bool sqlite_db_begin(struct sqlite_db *db, struct fault *why);
MUST_USE bool sqlite_db_commit(struct sqlite_db *db, struct fault *why);
/* Harmless outside a transaction. */
void sqlite_db_roll_back(struct sqlite_db *db);

/* `*matched` tells whether the record was as expected, and so has been changed. */
MUST_USE bool sqlite_db_swap(struct sqlite_db *db, const struct store_change *change,
			     int64_t now_ms, bool *matched, struct fault *why);
/* Deletes some of what has expired. */
MUST_USE bool sqlite_db_purge(struct sqlite_db *db, int64_t now_ms, struct fault *why);

/* Returns false to hear no more. The record is gone afterwards. */
typedef bool sqlite_db_record_fn(void *caller, const struct store_record *record);

/* These pass over what has expired. The second goes through the keys from `first` on. */
MUST_USE bool sqlite_db_find(struct sqlite_db *db, struct slice key, int64_t now_ms,
			     sqlite_db_record_fn *each, void *caller, struct fault *why);
MUST_USE bool sqlite_db_list(struct sqlite_db *db, struct slice first, int64_t now_ms,
			     sqlite_db_record_fn *each, void *caller, struct fault *why);
/* Expired records too, in the order of the file, which is many times quicker. */
MUST_USE bool sqlite_db_list_all(struct sqlite_db *db, sqlite_db_record_fn *each, void *caller,
				 struct fault *why);

/* Secondary processes flag the keys that they change. A deleted record has an empty value. */
MUST_USE bool sqlite_db_flag(struct sqlite_db *db, struct slice key, struct fault *why);
MUST_USE bool sqlite_db_list_flagged(struct sqlite_db *db, sqlite_db_record_fn *each, void *caller,
				     struct fault *why);
MUST_USE bool sqlite_db_clear_flags(struct sqlite_db *db, struct fault *why);
