/* The main thread: it accepts connections, dispatches them to the workers, and handles signals. */
#pragma once

#include "daemon/generation.h"

struct supervisor_plan {
	const struct config_sources *sources;
	const char *user; /* the user that `unprivileged` changes to; "" for no change */
	bool needs_no_store;
	/* Called when nothing needs root any more, and before any thread starts. */
	bool (*unprivileged)(void *caller, struct fault *why);
	void (*ready)(void); /* optional */
	/* The last call before the process ends, however it does. */
	void (*stopped)(void *caller);
	void *caller;
};

/* Serves until told to stop, and frees `first`. False, after logging why, if it could not go on. */
bool supervisor_run(const struct supervisor_plan *plan, struct generation *first);
