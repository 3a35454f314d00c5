/*
 * Spent tokens in Redis. A ledger is one sorted set that holds both the records and the time since
 * when it has them all, so whatever loses a record loses that time too. The time is filed under
 * the primary's identity, so a copy that turns up on another server, or after a restart, counts
 * as new. One script does all the work, by Redis's own clock and Redis's own idea of who it is.
 */
#pragma once

#include "store/backend.h"
#include "store/redis/connection.h"

enum {
	LEDGER_COUNT = 4, /* part of the stored format */
	EPOCH_CHARS = 16,
	REPLICATION_ID_CHARS = 40
};

struct ledger_reply {
	enum verdict verdict; /* of a claim */
	int64_t now_ms;
	int64_t since_ms;
	int64_t deferred_ms; /* until it can judge a new token */
	/* Changes whenever the primary's data may have gone back in time. Lives with the reply. */
	struct slice epoch;
	struct slice replication_id;
};

/* `stem` begins every key. */
void ledger_write_key(struct buffer *key, struct slice stem, unsigned ledger);
/* Starts the ledger if need be, and drops what has expired. Without a key it only identifies. */
void ledger_write_review(struct buffer *command, struct slice key);
/* A review that first does what store_resume_tokens() describes. */
void ledger_write_resumption(struct buffer *command, struct slice key);
void ledger_write_claim(struct buffer *command, struct slice key, const struct claim *claim);
MUST_USE bool ledger_read_reply(const redisReply *reply, struct ledger_reply *out,
				struct fault *why);
