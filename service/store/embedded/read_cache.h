/*
 * The daemon's copy in memory of all lasting data, so that a load waits for no disk.
 *
 * Other processes write to the database too. Each flags the keys that it changes and, just before
 * it commits, rings a bell: a number in a file that the daemon has mapped. While the number is not
 * the one that the daemon last saw with the database locked, the mirror does not answer.
 */
#pragma once

#include <stdatomic.h>

#include "base/ttl_map.h"
#include "store/embedded/sqlite.h"

struct mirror {
	int bell_file;
	_Atomic uint64_t *bell;
	_Atomic uint64_t heard;
	atomic_bool complete; /* false for good once memory has run out, and in a visitor */
	pthread_mutex_t lock;
	struct ttl_map records;
};

void mirror_init(struct mirror *mirror);
/* Empties it, and may be repeated. It answers nothing until it has been filled. */
MUST_USE bool mirror_open(struct mirror *mirror, const char *folder, struct fault *why);
void mirror_close(struct mirror *mirror);

/* From any thread. False if the database must be asked; else *copy is the caller's, or NULL. */
MUST_USE bool mirror_find(struct mirror *mirror, struct slice key, struct ttl_entry **copy);

/* The rest are for the database's thread. */
MUST_USE bool mirror_fill(struct mirror *mirror, struct database *db, struct fault *why);
/* Reads what visitors have changed, if the bell has rung. After a failure, call it again. */
void mirror_catch_up(struct mirror *mirror, struct database *db);
/* After a commit. An empty value removes the record. */
void mirror_update(struct mirror *mirror, const struct store_record *record);
void mirror_purge(struct mirror *mirror, int64_t now_ms);
/* Within a visitor's transaction. */
MUST_USE bool mirror_ring(struct mirror *mirror, struct fault *why);
