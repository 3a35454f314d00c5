/*
 * The installed JSON-LD contexts: the only ones that a document can name, since none is ever
 * fetched. Any number of threads may use a loaded set at once.
 *
 * A directory of contexts has a file `index`, whose lines each hold a URL and a file name.
 */
#pragma once

#include "base/json.h"

struct jsonld_contexts;

/*
 * Blocks. Reads the standard directory, if there is one, and then the space-separated
 * `directories`, which must each have an index. Where two list a URL, the later one wins.
 */
MUST_USE struct jsonld_contexts *jsonld_contexts_load(struct slice directories, struct fault *why);
/* Suits SCOPED(). No thread may still be using the set. */
void jsonld_contexts_free(struct jsonld_contexts **contexts);

size_t jsonld_contexts_count(const struct jsonld_contexts *contexts);
/* The context document. NULL with FAULT_UNSUPPORTED, naming the URL and the remedy. */
MUST_USE const json_t *jsonld_contexts_find(const struct jsonld_contexts *contexts,
					    struct slice url, struct fault *why);

/* The cache of the active contexts that were derived from this set. */
struct context_cache *jsonld_contexts_cache(const struct jsonld_contexts *contexts);
