/*
 * A generation is one reading of the configuration, with everything that is built from it: the
 * accounts, the resolver and the password back end.
 *
 * A reload builds a whole new generation, so a reload that fails changes nothing. Each round of a
 * login holds the generation that it began with, and the supervisor frees an old one when its last
 * holder lets go.
 */
#pragma once

#include "daemon/front_ends.h"
#include "daemon/setup.h"
#include "net/pool.h"

struct generation {
	struct sasl_setup setup;
	struct config config;

	/* For the supervisor, which frees it once nobody holds the setup. */
	struct supervisor *supervisor;
	struct task unused;
	struct job teardown;
};

typedef void generation_settings_fn(const struct config *config);

/* Blocks. `on_settings`, unless NULL, runs before anything is logged. NULL on failure. */
MUST_USE struct generation *generation_load_first(const struct config_sources *sources,
						  generation_settings_fn *on_settings,
						  struct fault *why);
/* The same for a reload. `first` is the generation that the daemon started with. */
MUST_USE struct generation *generation_load(const struct config_sources *sources,
					    const struct generation *first, struct fault *why);
/* Takes NULL. */
void generation_free(struct generation *generation);
