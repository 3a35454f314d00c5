/*
 * The embedded store's lasting data. One thread owns the database, and commits as one transaction
 * all the swaps that arrived while it was busy.
 *
 * An open file outlives its name, so SQLite would go on writing where nobody will ever read. The
 * thread therefore compares the names with its files after each commit, and at intervals.
 */
#pragma once

#include "base/ttl_map.h"
#include "store/page.h"

enum errand_kind {
	ERRAND_LOAD,
	ERRAND_SWAP,
	ERRAND_SCAN
};

/* Embedded in whatever it is about. The caller sets the first four members and zeroes the rest. */
struct errand {
	struct task task; /* runs on `loop`, which must be held, when the errand is done */
	struct loop *loop;
	enum errand_kind kind;
	struct store_change change; /* a load has only the key, a scan its cursor there */

	bool succeeded;
	struct fault why;
	struct page found; /* the caller frees it */
};

/* A daemon's takes the lock, and opens even if the data is lost. NULL on failure. */
MUST_USE struct vault *vault_open(const struct store_options *options, struct fault *why);
/* Once every errand is done. Takes NULL. */
void vault_close(struct vault *vault);

/* False while its files are lost or replaced, when every errand fails. */
bool vault_is_usable(const struct vault *vault);
enum store_contents vault_contents(struct vault *vault, struct fault *why);
/* For a command: asks a daemon whose files are lost or replaced to open those that are there. */
MUST_USE bool vault_accept(struct vault *vault, struct fault *why);

/* False if it takes an errand to know. Otherwise *copy is the caller's, or NULL for a miss. */
MUST_USE bool vault_find(struct vault *vault, struct slice key, struct ttl_entry **copy);
void vault_submit(struct vault *vault, struct errand *errand);
