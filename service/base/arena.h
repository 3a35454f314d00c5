/* Many allocations that are wiped and freed together. Zero is an empty arena. */
#pragma once

#include "base/buffer.h"

struct arena {
	struct arena_chunk *chunks;
};

#define SCOPED_ARENA(name) SCOPED(arena_free) struct arena name = { 0 }

void arena_free(struct arena *a);

/* Zeroed and aligned for any type. These return NULL or false when memory runs out. */
MUST_USE void *arena_alloc(struct arena *a, size_t size);
MUST_USE void *arena_array(struct arena *a, size_t count, size_t size);
/* A copy with a NUL after it. */
MUST_USE char *arena_text(struct arena *a, struct slice text);
MUST_USE bool arena_copy(struct arena *a, struct slice bytes, struct slice *out, struct fault *why);
/* Copies what a buffer holds, unless a write to it has failed. */
MUST_USE bool arena_keep(struct arena *a, const struct buffer *b, struct slice *out,
			 struct fault *why);
