/*
 * The replay cache in Redis: used tokens, spread over a few sorted sets. A set holds both the
 * records and the time since which it has them all, so whatever loses a record loses that time too.
 * The time is filed under the primary's epoch, so a copy that turns up on another server, or after
 * a restart, counts as new. One script does all the work, by Redis's own clock and identity.
 * embedded/memory.c explains the rules.
 */
#pragma once

#include "store/backend.h"
#include "store/redis/connection.h"

enum {
	REPLAY_SET_COUNT = 4, /* part of the stored format */
	EPOCH_CHARS = 16,
	REPLICATION_ID_CHARS = 40
};

struct replay_cache_reply {
	enum replay_status status; /* of recording a use */
	int64_t now_ms;
	int64_t since_ms;
	int64_t deferred_ms; /* until it can accept a new token */
	/* Changes whenever the primary's data may have gone back in time. Lives with the reply. */
	struct slice epoch;
	struct slice replication_id;
};

/* `key_prefix` begins every key. */
void replay_cache_write_key(struct buffer *key, struct slice key_prefix, unsigned set);
/* Starts the set if need be, and drops what has expired. Without a key it only reads the epoch. */
void replay_cache_write_upkeep(struct buffer *command, struct slice key);
/* The same, after doing what store_resume_tokens() describes. */
void replay_cache_write_resumption(struct buffer *command, struct slice key);
void replay_cache_write_use(struct buffer *command, struct slice key,
			    const struct replay_entry *use);
MUST_USE bool replay_cache_read_reply(const redisReply *reply, struct replay_cache_reply *out,
				      struct fault *why);
