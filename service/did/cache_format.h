/* A document's keys as the cache holds them: quick to read back, with no JSON and no curve work. */
#pragma once

#include "did/document.h"

enum {
	DID_CACHE_VERSION = 1
};

void did_cache_encode(struct buffer *out, const struct did_document *doc);
/* *out lives in the arena, and points at `did`. Damaged bytes are FAULT_INTERNAL. */
MUST_USE bool did_cache_decode(struct arena *a, struct slice did, struct slice encoded,
			       struct did_document *out, struct fault *why);
