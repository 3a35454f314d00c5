/*
 * Watches over a session: whether its Redis is a primary that takes writes, which epoch it is in,
 * and that the ledgers exist before a token needs them.
 */
#pragma once

#include "store/redis/context.h"
#include "store/redis/replay_cache.h"

struct review {
	struct request request;
	struct monitor *monitor;
};

/* Embedded in its owner, which sets the first five members and zeroes the rest. */
struct monitor {
	struct redis_site *site;
	struct store_link *link;
	const struct endpoint *endpoint;
	/* One of the flags below, or the epoch, may have changed. It may stop the monitor. */
	void (*changed)(struct monitor *monitor);
	void (*flushing)(struct session *session);

	/* The keys that are this server's. In a Cluster the owner keeps these up to date. */
	unsigned ledgers; /* a bit for each */
	struct buffer probe_key;

	bool usable;  /* commands may be sent on session.connection */
	bool ready;   /* and all of them should work */
	bool failing; /* it has been tried, and is not ready for this cause: */
	struct fault cause;
	char epoch[EPOCH_CHARS];
	char replication_id[REPLICATION_ID_CHARS];
	struct session session;

	struct review reviews[LEDGER_COUNT + 1];
	struct request probe;
	struct timeout next_check;
	unsigned next_ledger;
	bool thorough;	 /* this check covers every ledger */
	int64_t wait_ms; /* until those that it has seen have begun */
	bool was_ready;
};

void monitor_start(struct monitor *monitor, int64_t delay_ms);
void monitor_stop(struct monitor *monitor);
