/*
 * The INI files of the daemon and the client.
 *
 * Not inih: it cuts lines at 200 bytes, takes an indented key for more of the value above, and
 * passes over empty sections, and only process-wide switches change any of that.
 */
#pragma once

#include "base/fault.h"

/* A section's heading comes as an entry of its own, with an empty key. */
struct ini_entry {
	unsigned line;
	struct slice section; /* empty before the first heading */
	struct slice key;
	struct slice value;
};

typedef bool ini_visit_fn(void *caller, const struct ini_entry *entry, struct fault *why);

/*
 * "#" and ";" begin a comment at the start of a line or after white space. A value in quotes is
 * taken as it stands. An indented line without "=" continues the value above. The first failure,
 * the visitor's included, ends the reading, with "NAME:LINE: " before its detail.
 */
MUST_USE bool ini_read_text(const char *name, struct slice text, ini_visit_fn *visit, void *caller,
			    struct fault *why);
MUST_USE bool ini_read_file(const char *path, ini_visit_fn *visit, void *caller, struct fault *why);
