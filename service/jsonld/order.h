/* The order in which JSON-LD and RDFC sort text: by code point, which for UTF-8 is by byte. */
#pragma once

#include <string.h>

#include "base/slice.h"

static inline int jsonld_compare_numbers(size_t a, size_t b)
{
	return (a > b) - (a < b);
}

static inline int jsonld_compare_text(struct slice a, struct slice b)
{
	size_t shared = a.len < b.len ? a.len : b.len;
	int order = shared == 0 || a.ptr == b.ptr ? 0 : memcmp(a.ptr, b.ptr, shared);

	return order != 0 ? order : jsonld_compare_numbers(a.len, b.len);
}

/* For qsort(), of slices or of structures that begin with one. */
static inline int jsonld_compare_slices(const void *a, const void *b)
{
	return jsonld_compare_text(*(const struct slice *)a, *(const struct slice *)b);
}
