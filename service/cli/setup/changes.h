/* The files that setup means to write, each with its whole new text. */
#pragma once

#include "base/arena.h"

/* In the order in which they take up new settings. */
enum server {
	SERVER_DIDAUTHD,
	SERVER_DOVECOT,
	SERVER_POSTFIX,
	SERVER_COUNT
};

enum {
	MAX_CHANGES = 16,
	MAX_CHANGED_FILE = 128 * 1024 * 1024
};

struct change {
	const char *path; /* with symbolic links resolved, so that they stay links */
	enum server server;
	bool existed;
	struct slice before;
	struct slice after;
	bool is_temporary; /* only for the trial login */
};

/* Zero is an empty list. */
struct changes {
	struct change items[MAX_CHANGES];
	size_t count;
	struct arena arena;
};

/* Appends the file's bytes. A missing file is no failure. */
MUST_USE bool changes_read_file(const char *path, bool *exists, struct buffer *out,
				struct fault *why);
/* All or nothing. A file that exists keeps its owner and mode. */
MUST_USE bool changes_write_file(const char *path, struct slice bytes, struct fault *why);

/* Adds nothing if the file has this text already. */
MUST_USE bool changes_add(struct changes *changes, enum server server, const char *path,
			  const struct buffer *text, struct fault *why);
/* Shows the lines that would come and go. */
void changes_print(const struct changes *changes);

/* Adds a line end, unless the text is empty or has one. */
void changes_end_line(struct buffer *text);
