/*
 * The embedded store's ephemeral data and replay cache, within a limit of bytes. The caller holds
 * the lock and reads the clocks.
 */
#pragma once

#include "base/ttl_map.h"
#include "store/backend.h"

struct store_time {
	int64_t wall_ms;
	int64_t steady_ms;
};

/* The dates for which the replay cache can tell a first use of a token from a replay. */
struct replay_period {
	int64_t since_ms;     /* it has seen every use of what is dated from then on */
	int64_t forgotten_ms; /* the latest expiry of any record that it has dropped since */
};

struct store_memory {
	size_t limit;
	struct ttl_map exchanges;
	struct ttl_map cache;
	struct ttl_map used_tokens;
	struct ttl_map throttles; /* outside the limit */
	struct replay_period started;
	struct replay_period resumed; /* for dates before started.since_ms; zero if there is none */
};

void store_memory_init(struct store_memory *memory, size_t limit, struct store_time now);
void store_memory_free(struct store_memory *memory);

/* The entry is due at a steady time. On success it belongs to the memory. */
MUST_USE bool store_memory_put(struct store_memory *memory, enum store_space space,
			       struct ttl_entry *entry, struct store_time now, struct fault *why);
/* NULL if it is missing. The entry stays the memory's, and is valid until the next call. */
const struct ttl_entry *store_memory_get(struct store_memory *memory, enum store_space space,
					 struct slice key, struct store_time now);
/* NULL if it is missing. The entry becomes the caller's. */
MUST_USE struct ttl_entry *store_memory_take(struct store_memory *memory, enum store_space space,
					     struct slice key, struct store_time now);
/* See store_swap_throttle(). Takes the entry over either way. False if memory has run out. */
MUST_USE bool store_memory_swap_throttle(struct store_memory *memory, struct slice expected,
					 struct ttl_entry *entry, struct store_time now,
					 struct buffer *old);
MUST_USE enum replay_status store_memory_replay_record(struct store_memory *memory,
						       const struct replay_entry *use,
						       struct store_time now, struct fault *why);
/* How long until a new token can be accepted; zero if it can now. */
int64_t store_memory_deferred_ms(const struct store_memory *memory, struct store_time now);
/* See store_resume_tokens(). */
void store_memory_resume_tokens(struct store_memory *memory, struct store_time now);
