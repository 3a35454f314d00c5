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
};

/* The configuration alone, for a command that needs no store. Free *out either way. */
MUST_USE bool site_read_config(const struct arguments *args, struct config *out, struct fault *why);

/* Close it either way. It succeeds while Redis is down; operations then say why they fail. */
MUST_USE bool site_open(struct site *site, const struct arguments *args, struct fault *why);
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
