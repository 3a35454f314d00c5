/*
 * The embedded store's short-lived data, within a limit of bytes. It takes no lock and reads no
 * clock: both are the caller's business.
 */
#pragma once

#include "base/ttl_map.h"
#include "store/backend.h"

struct moment {
	int64_t wall_ms;
	int64_t steady_ms;
};

/* The dates of tokens that the memory can judge. */
struct token_period {
	int64_t since_ms;     /* it has seen every use of what is dated from then on */
	int64_t forgotten_ms; /* the latest expiry of any record that it has dropped since */
};

struct memory {
	size_t limit;
	struct ttl_map exchanges;
	struct ttl_map cache;
	struct ttl_map spent;
	struct token_period started;
	struct token_period resumed; /* for dates before started.since_ms; zero if there is none */
};

void memory_init(struct memory *memory, size_t limit, struct moment now);
void memory_free(struct memory *memory);

/* The entry is due at a steady time. On success it belongs to the memory. */
MUST_USE bool memory_put(struct memory *memory, enum store_space space, struct ttl_entry *entry,
			 struct moment now, struct fault *why);
/* NULL if it is missing. The entry stays the memory's, and is valid until the next call. */
const struct ttl_entry *memory_get(struct memory *memory, enum store_space space, struct slice key,
				   struct moment now);
/* NULL if it is missing. The entry becomes the caller's. */
MUST_USE struct ttl_entry *memory_take(struct memory *memory, enum store_space space,
				       struct slice key, struct moment now);
MUST_USE enum verdict memory_claim(struct memory *memory, const struct claim *claim,
				   struct moment now, struct fault *why);
/* How long until a new token can be judged; zero if it can. */
int64_t memory_deferred_ms(const struct memory *memory, struct moment now);
/* See store_resume_tokens(). */
void memory_resume_tokens(struct memory *memory, struct moment now);
