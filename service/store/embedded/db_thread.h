/* The thread that runs the embedded store's loads, swaps and scans, and each loop's way to it. */
#pragma once

#include "store/embedded/db_files.h"
#include "store/page.h"

/* The files must outlive it. NULL on failure. */
MUST_USE struct db_thread *db_thread_start(struct db_files *files, struct fault *why);
/* Once every request is done. Takes NULL. */
void db_thread_stop(struct db_thread *thread);

/* One loop's requests. */
struct db_client {
	struct db_thread *thread; /* NULL without a state_dir */
	struct loop *loop;
	struct list requests;
	size_t request_count;
	size_t request_bytes;
};

enum db_request_kind {
	DB_LOAD,
	DB_SWAP,
	DB_SCAN
};

/* The caller sets the first group of members and zeroes the rest. */
struct db_request {
	enum db_request_kind kind;
	struct store_change change; /* a load has only the key, and a scan its cursor there */
	store_done_fn *done;
	store_page_fn *page_done; /* for a scan, in place of `done` */
	void *caller;

	struct task task; /* queued for the thread, and then posted to the loop */
	struct loop *loop;
	struct db_client *client; /* NULL once the caller has been answered */
	struct list client_link;
	size_t size; /* of the bytes of `change`, which follow this struct */
	bool succeeded;
	struct fault why;
	struct store_page_builder found;
};

void db_client_open(struct db_client *client, struct db_thread *thread, struct loop *loop);
/* Requests under way fail. The loop runs on until the thread is done with them. */
void db_client_close(struct db_client *client);
/* Copies the request and the bytes of its change. */
void db_client_submit(struct db_client *client, const struct db_request *request);
