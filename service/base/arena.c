/*
 * An arena hands out memory from a list of chunks, each twice the size of the last up to a limit,
 * and never frees a single allocation. Whatever one request needs comes from one arena, so no error
 * path has anything to free, and the secrets in it are all wiped in one place.
 */
#include "base/arena.h"

#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

/* In sanitized builds these expose an overrun from one allocation into the next. */
#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size)
#define ASAN_UNPOISON_MEMORY_REGION(start, size)
#endif

enum {
	FIRST_CHUNK = 960, /* with its header, still in malloc's per-thread cache */
	LARGEST_CHUNK = 256 * 1024,
	ALIGNMENT = alignof(max_align_t),
};

struct arena_chunk {
	struct arena_chunk *next;
	size_t used;
	size_t size;
	alignas(max_align_t) uint8_t bytes[];
};

void arena_free(struct arena *a)
{
	while (a->chunks != NULL) {
		struct arena_chunk *chunk = a->chunks;

		a->chunks = chunk->next;
		ASAN_UNPOISON_MEMORY_REGION(chunk->bytes, chunk->size);
		explicit_bzero(chunk->bytes, chunk->used);
		free(chunk);
	}
}

static bool add_chunk(struct arena *a, size_t needed)
{
	size_t size = a->chunks == NULL ? FIRST_CHUNK : a->chunks->size * 2;

	if (size > LARGEST_CHUNK)
		size = LARGEST_CHUNK;
	if (size < needed)
		size = needed;
	struct arena_chunk *chunk = malloc(sizeof(*chunk) + size);
	if (chunk == NULL)
		return false;
	*chunk = (struct arena_chunk){ .next = a->chunks, .size = size };
	ASAN_POISON_MEMORY_REGION(chunk->bytes, size);
	a->chunks = chunk;
	return true;
}

void *arena_alloc(struct arena *a, size_t size)
{
	if (size > SIZE_MAX / 4)
		return NULL;
	size_t rounded = (size + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
	if ((a->chunks == NULL || rounded > a->chunks->size - a->chunks->used) &&
	    !add_chunk(a, rounded))
		return NULL;

	uint8_t *piece = a->chunks->bytes + a->chunks->used;
	a->chunks->used += rounded;
	ASAN_UNPOISON_MEMORY_REGION(piece, size);
	return memset(piece, 0, size);
}

void *arena_array(struct arena *a, size_t count, size_t size)
{
	size_t total;

	return __builtin_mul_overflow(count, size, &total) ? NULL : arena_alloc(a, total);
}

char *arena_text(struct arena *a, struct slice text)
{
	char *copy = arena_alloc(a, text.len + 1);

	if (copy != NULL && text.len > 0)
		memcpy(copy, text.ptr, text.len);
	return copy;
}

bool arena_copy(struct arena *a, struct slice bytes, struct slice *out, struct fault *why)
{
	const char *copy = arena_text(a, bytes);

	*out = slice_from(copy, copy == NULL ? 0 : bytes.len);
	return copy != NULL || out_of_memory(why);
}

bool arena_keep(struct arena *a, const struct buffer *b, struct slice *out, struct fault *why)
{
	*out = (struct slice){ 0 };
	return buffer_check(b, why) && arena_copy(a, buffer_slice(b), out, why);
}
