/* The process around the supervisor: its limits, its helper, its user and its log. */
#pragma once

#include "config/config.h"

enum {
	EXIT_USAGE = 2,
	KEEP_GOING = -1, /* in place of an exit status */
	MAX_ASSIGNMENTS = 256
};

struct process_plan {
	struct config_sources sources;
	bool check_only;

	/* For the saslauthd-compatible mode. */
	bool must_leave_root;
	bool needs_no_store;	      /* so the start does not wait for it */
	const char *const *leftovers; /* NULL, or files to remove at the end, ending in NULL */
	void (*ready)(void);	      /* optional; called once logins are answered */
};

/* Serves until told to stop. Gives the exit status. */
int process_run(const struct process_plan *plan);
/* Prints why the program cannot start, and gives the exit status. */
int process_report_error(const struct fault *why);
