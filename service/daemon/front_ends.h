/* The table of front ends, with the place of each one's options in the configuration. */
#pragma once

#include "config/config.h"
#include "front_end.h"

enum {
	FRONT_COUNT = 6
};

struct front_entry {
	const struct front_kind *kind;
	size_t listener_offset; /* both are offsets into struct config */
	size_t options_offset;
	bool never_relays; /* its logins must be to this server's own accounts */
};

/* It has FRONT_COUNT rows. */
extern const struct front_entry front_ends[];

const struct listener_options *front_entry_listener(const struct front_entry *entry,
						    const struct config *config);
const void *front_entry_options(const struct front_entry *entry, const struct config *config);
bool front_entry_is_on(const struct front_entry *entry, const struct config *config);

/*
 * Checks the options of each front end that `config` turns on. A reload cannot close a listener, so
 * those that are on in `first`, the configuration that the daemon started with, are checked too.
 */
MUST_USE bool front_ends_check(const struct config *config, const struct config *first,
			       struct fault *why);
