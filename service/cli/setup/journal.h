/*
 * What setup has changed, kept on disk so that it can be taken back. A journal lists files, each
 * with a copy of what it held before and a hash of what setup wrote.
 */
#pragma once

#include "base/json.h"
#include "cli/setup/changes.h"

/* Not in the daemon's state directory: whoever can write a journal can make root write any file. */
#define JOURNAL_DIRECTORY "/var/lib/didauthd-setup"

enum journal_kind {
	JOURNAL_PENDING, /* one run of --apply, until it has succeeded or been taken back */
	JOURNAL_APPLIED	 /* all runs that succeeded, until --undo */
};

/* How the services were before the first change. */
struct service_states {
	bool daemon_is_active;
	bool daemon_is_enabled;
	bool postfix_is_running; /* false too if its files do not change */
};

/* Zero is valid to free. */
struct journal {
	enum journal_kind kind;
	bool exists;
	struct service_states before;
	json_t *files; /* by path: {"server", "after"}, and "before" if the file existed */
};

#define SCOPED_JOURNAL(name) SCOPED(journal_free) struct journal name = { 0 }

void journal_free(struct journal *journal);
/* Keeps other runs out until *fd is closed. */
MUST_USE bool journal_lock(int *fd, struct fault *why);
/* A missing journal is an empty one. */
MUST_USE bool journal_load(struct journal *journal, enum journal_kind kind, struct fault *why);
/* Adds the changes, and is on the disk when it returns. A file keeps its oldest copy. */
MUST_USE bool journal_record(struct journal *journal, const struct changes *changes,
			     const struct service_states *before, struct fault *why);
/* Deletes it with its copies. */
MUST_USE bool journal_discard(struct journal *journal, struct fault *why);

bool journal_lists(const struct journal *journal, const char *path);
bool journal_touches(const struct journal *journal, enum server server);
/* Whether setup wrote exactly this text there. */
bool journal_wrote(const struct journal *journal, const char *path, struct slice text);

/* Appends the paths of the files that someone else has edited since, each after a space. */
MUST_USE bool journal_list_edited(const struct journal *journal, struct buffer *out,
				  struct fault *why);
/* Puts every file back. Of one that someone else has edited, it keeps a copy and says where. */
MUST_USE bool journal_restore(const struct journal *journal, struct fault *why);
