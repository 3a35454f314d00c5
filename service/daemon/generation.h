/* One reading of the configuration, with all that is built from it. A reload makes the next. */
#pragma once

#include "daemon/front_ends.h"
#include "daemon/setup.h"
#include "net/pool.h"

struct generation {
	struct sasl_setup setup;
	struct config config;
	struct fronts fronts;

	/* For the supervisor, which frees it once nobody holds the setup. */
	struct supervisor *supervisor;
	struct task unused;
	struct job emptying;
};

/* Blocks. `first` is the generation that the daemon started with, or NULL. NULL on failure. */
MUST_USE struct generation *generation_load(const struct config_sources *sources,
					    const struct generation *first, struct fault *why);
/* Takes NULL. */
void generation_free(struct generation *generation);
