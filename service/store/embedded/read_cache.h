/*
 * The daemon's copy in memory of all persistent data, so that a load does not wait for the disk.
 *
 * Commands write to the database too, as secondary processes. Each flags the keys that it changes
 * and, just before it commits, increments a change counter in a file that the daemon has mapped.
 * While the counter differs from what the daemon last saw with the database locked, the cache does
 * not answer.
 */
#pragma once

#include <stdatomic.h>

#include "base/ttl_map.h"
#include "store/embedded/sqlite.h"

struct read_cache {
	int counter_file;
	_Atomic uint64_t *change_counter;
	_Atomic uint64_t counter_seen;
	atomic_bool complete; /* false once memory has run out, and in a secondary process */
	atomic_bool filled; /* a load that began before the files were reopened must not see half */
	pthread_mutex_t lock;
	struct ttl_map records;
	bool has_held_data; /* a record that is not expendable, since it was opened */
};

void read_cache_init(struct read_cache *cache);
/* Empties it, and may be repeated. It answers nothing until it has been filled. */
MUST_USE bool read_cache_open(struct read_cache *cache, const char *directory, struct fault *why);
void read_cache_close(struct read_cache *cache);

/* From any thread. False if the database must be asked; else *copy is the caller's, or NULL. */
MUST_USE bool read_cache_find(struct read_cache *cache, struct slice key, struct ttl_entry **copy);

/* The rest are for the database's thread. */
MUST_USE bool read_cache_fill(struct read_cache *cache, struct sqlite_db *db, struct fault *why);
/* Reads what other processes have changed, if anything. After a failure, call it again. */
void read_cache_catch_up(struct read_cache *cache, struct sqlite_db *db);
/* After a commit. An empty value removes the record. */
void read_cache_update(struct read_cache *cache, const struct store_record *record);
void read_cache_purge(struct read_cache *cache, int64_t now_ms);
/* Increments the change counter, within a secondary process's transaction. */
MUST_USE bool read_cache_count_change(struct read_cache *cache, struct fault *why);
