/*
 * For commands that administer a site: reads the daemon's configuration as the daemon does, opens
 * the store that it names, with the daemon running or not, and runs operations to completion.
 *
 *	SCOPED(site_close) struct site site = { 0 };
 *
 *	if (!site_open(&site, args, why))
 *		return false;
 *	store_load(site.link, key, on_loaded, &job);
 *	site_wait(&site, &job.finished);
 */
#pragma once

#include "cli/command.h"
#include "config/config.h"

/* --config and --set: list both among the command's flags. */
extern const struct flag site_config_flag;
extern const struct flag site_set_flag;

struct site {
	struct config config;
	struct store_link *link;

	struct store *store;
	struct loop loop;
	bool has_loop;
	bool settled;
	bool needed_restoring;	  /* it was new, lost or not the daemon's when it was opened */
	bool daemon_is_elsewhere; /* site_accept() found one running on another store */
};

/* The configuration alone, for a command that needs no store. Free *out either way. */
MUST_USE bool site_read_config(const struct arguments *args, struct config *out, struct fault *why);

/* Fails unless the store is one that the daemon uses, with its data. Close it either way. */
MUST_USE bool site_open(struct site *site, const struct arguments *args, struct fault *why);
/* Opens any store, even a new one or one that has lost its data, and succeeds while Redis is down.
 */
MUST_USE bool site_open_to_restore(struct site *site, const struct arguments *args,
				   struct fault *why);
/* After that: declares the store complete, and waits for running daemons to take it up. */
MUST_USE bool site_accept(struct site *site, struct fault *why);
/* The embedded store's part of site_open()'s checks. It changes no file. */
MUST_USE bool site_check_state_dir(const struct config *config, struct fault *why);
void site_close(struct site *site);

/* Runs the loop until a callback has set *finished. Every operation of the store ends by itself. */
void site_wait(struct site *site, const bool *finished);

/* For an operation that only succeeds or fails: the caller of site_on_result(). */
struct site_result {
	bool finished;
	bool ok;
	struct fault *why;
};

void site_on_result(void *caller, const struct store_result *result);
