/*
 * The files in the embedded store's directory. What root creates there is given to the directory's
 * owner, so that the daemon can still open it after dropping privileges.
 */
#pragma once

#include <sys/types.h>

#include "base/buffer.h"

#define STATE_DATABASE "lasting.db"
#define STATE_CHANGE_COUNTER "lasting.bell"
#define STATE_LOCK "lock"
/* Flag files. They are empty: only their presence counts. */
#define STATE_HELD "lasting.held"	/* the database has had records */
#define STATE_RESTORING "restoring"	/* a command made the database, and has not finished */
#define STATE_ACCEPTED "accepted"	/* a running daemon is to reopen the database */
#define STATE_REDIS "daemon-uses-redis" /* the last daemon left the database alone */

/* The inodes of the files that a process has open, by which it can tell that one was replaced. */
struct state_files {
	uint64_t inodes[5];
};

/* Creates the directory if it is missing. */
MUST_USE bool state_dir_prepare(const char *directory, struct fault *why);
/* The same for another user. A directory that exists already keeps its owner. */
MUST_USE bool state_dir_provide(const char *directory, uid_t owner, gid_t group, struct fault *why);
/* Opens a file in it for reading and writing, creating it with mode 0600. */
MUST_USE bool state_dir_open(const char *directory, const char *name, int *fd, struct fault *why);
/* Keeps other daemons out until *fd is closed, as it is by a crash. */
MUST_USE bool state_dir_lock(const char *directory, int *fd, struct fault *why);

bool state_dir_has(const char *directory, const char *name);
/* An empty file is no database. */
bool state_dir_has_database(const char *directory);
/* Creates an empty file, unless it exists. */
bool state_dir_touch(const char *directory, const char *name, struct fault *why);
/* False if it was not there, or cannot be removed. */
bool state_dir_remove(const char *directory, const char *name);
/* Tells commands, if it can, that a database in the directory is not the daemon's. */
void state_dir_note_redis(const char *directory);

/* True if the database is missing and there should be one, or is half restored. Sets `why`. */
bool state_dir_is_lost(const char *directory, bool expects_data, struct fault *why);

struct state_files state_dir_identify(const char *directory);
/* Fails if one of the files has been removed or replaced. */
MUST_USE bool state_dir_verify(const char *directory, const struct state_files *files,
			       struct fault *why);
/* Writes them into the lock, for state_dir_find_daemon(). */
void state_dir_publish(int lock, const struct state_files *files);
/* Whether a daemon has the lock. *files are then those that it has open. */
bool state_dir_find_daemon(const char *directory, struct state_files *files);
