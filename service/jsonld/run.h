/* One pass over one document: its memory, its limits, and how it reports errors. */
#pragma once

#include "jsonld/context_cache.h"
#include "jsonld/options.h"

struct jsonld_run {
	const struct jsonld_options *options;
	struct fault *why;
	struct context_cache_generation *cache;
	struct arena scratch;
	/* Takes the place of `scratch` while a context is being made for the cache. */
	struct arena *cache_arena;
	size_t memory;
	unsigned depth;
};

#define SCOPED_JSONLD_RUN(name) SCOPED(jsonld_run_end) struct jsonld_run name = { 0 }

MUST_USE bool jsonld_run_start(struct jsonld_run *run, const struct jsonld_options *options,
			       struct fault *why);
void jsonld_run_end(struct jsonld_run *run);

MUST_USE static inline bool jsonld_run_charge(struct jsonld_run *run, size_t work)
{
	return jsonld_budget_charge(run->options->budget, work, run->why);
}

/* Zeroed. NULL on failure. */
MUST_USE void *jsonld_run_alloc(struct jsonld_run *run, size_t size);
/* These two make an IRI. */
MUST_USE bool jsonld_run_join(struct jsonld_run *run, struct slice start, struct slice rest,
			      struct slice *out);
MUST_USE bool jsonld_run_resolve(struct jsonld_run *run, struct slice base, struct slice reference,
				 struct slice *out);

/* Call jsonld_run_descend() before each recursion, and pass its result to jsonld_run_ascend(). */
MUST_USE bool jsonld_run_descend(struct jsonld_run *run);
static inline bool jsonld_run_ascend(struct jsonld_run *run, bool result)
{
	run->depth--;
	return result;
}

/* `error` is the standard's name for it; `about`, the text at fault, may be empty. */
void jsonld_run_set_error(struct jsonld_run *run, const char *error, struct slice about);
#define jsonld_run_error(run, error, about) (jsonld_run_set_error(run, error, about), fault_false())

/* Call this where the standard drops data silently. It fails unless the options allow that. */
MUST_USE bool jsonld_run_drop(struct jsonld_run *run, const char *what, struct slice about);

/* A member of a JSON object. */
struct jsonld_member {
	struct slice key;
	const json_t *value;
	void *position;
};

/* Iterates over an object, from a zeroed member. Returns false after the last. */
bool jsonld_member_next(const json_t *object, struct jsonld_member *member);
