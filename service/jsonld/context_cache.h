/*
 * Active contexts that were made from installed contexts alone, shared between threads.
 *
 * Nothing that a document defines for itself is cached. An unauthenticated client can still name
 * installed contexts in endless orders, so the cache has generations: a full one takes no more
 * entries, is replaced by an empty one, and is freed when its last user leaves.
 */
#pragma once

#include "base/arena.h"

enum {
	CONTEXT_CACHE_SIZE = 4 * 1024 * 1024
};

struct active_context;
struct context_cache;
struct context_cache_generation;

/* Both pointers last as long as the generation. */
struct context_cache_key {
	const struct active_context *parent;
	const void *applied;
	unsigned flags;
};

MUST_USE struct context_cache *context_cache_new(void);
void context_cache_free(struct context_cache *cache);

/* What is found or kept stays valid until context_cache_leave(). NULL when memory runs out. */
MUST_USE struct context_cache_generation *context_cache_enter(struct context_cache *cache);
void context_cache_leave(struct context_cache_generation *generation);

const struct active_context *context_cache_find(struct context_cache_generation *generation,
						struct context_cache_key key);
bool context_cache_is_full(const struct context_cache_generation *generation);
/* Takes over the arena, in which the result uses `size` bytes. False when memory runs out. */
MUST_USE bool context_cache_keep(struct context_cache_generation *generation,
				 struct context_cache_key key, const struct active_context *result,
				 struct arena *arena, size_t size);
