/* Looks for leavers among the enrolled accounts, so that a name need not log in to be missed. */
#pragma once

#include "account/presence.h"
#include "sasl/server.h"

/* Zero at first. All members are private. */
struct sasl_sweep {
	struct sasl_server *server;
	struct sasl_setup *setup; /* set while it runs */
	bool is_stopped;
	bool is_due_again;
	struct timeout timer;
	struct task next;

	struct buffer cursor;
	bool has_more_pages;
	struct buffer names; /* of the page, as 16-bit fields */
	struct slice unchecked;
	struct buffer leavers;
	size_t checked_count;
	size_t leaver_count;
	unsigned failures_in_a_row;
	bool is_retiring;
	struct arena arena; /* of one check */
	struct presence_check check;
};

/* Sweeps now and then at intervals, on the server's loop. Call it again after each reload. */
void sasl_sweep_start(struct sasl_sweep *sweep, struct sasl_server *server);
/* For good. A sweep that is under way counts as a round, and ends after its current name. */
void sasl_sweep_stop(struct sasl_sweep *sweep);
