/* The embedded store's open database, and the checks that its files are still the right ones. */
#pragma once

#include "store/embedded/read_cache.h"
#include "store/state_dir.h"

/* Other threads use only `usable`, read_cache_find() and the last two functions below. */
struct db_files {
	char *directory;
	unsigned timeout_ms;
	bool secondary;
	int lock_file;
	struct state_files inodes;
	struct sqlite_db *db; /* NULL while the files are lost or replaced */
	struct read_cache cache;
	bool holds_data; /* or has held some, or is expected to */

	atomic_bool usable;
	pthread_mutex_t lock;
	struct fault cause; /* while not usable; written under the lock */
};

/* For a daemon this locks the directory. It succeeds even if the data is lost. NULL on failure. */
MUST_USE struct db_files *db_files_open(const struct store_options *options, struct fault *why);
/* Takes NULL. */
void db_files_close(struct db_files *files);

/* False, with the database closed, if the open files are not the ones in the directory. */
bool db_files_verify(struct db_files *files);
/* A daemon's periodic check: verifies the files, and reopens them if that is allowed. */
void db_files_check(struct db_files *files);
/* Records that there is data, so that a missing database counts as a loss from now on. */
void db_files_note_data(struct db_files *files);

enum store_contents db_files_contents(struct db_files *files, struct fault *why);
/* For a command: asks a daemon whose files are lost or replaced to open those that are there. */
MUST_USE bool db_files_accept(struct db_files *files, struct fault *why);
