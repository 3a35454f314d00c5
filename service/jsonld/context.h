/*
 * The standard's Context Processing. Each function moves *active on to the context that results.
 * What follows from installed contexts alone is worked out once, and then found in the cache.
 */
#pragma once

#include "jsonld/active.h"

/* The value of a document's @context member. */
MUST_USE bool jsonld_context_apply(struct jsonld_run *run, const struct active_context **active,
				   const json_t *local);
MUST_USE bool jsonld_context_apply_url(struct jsonld_run *run, const struct active_context **active,
				       struct slice url);

enum jsonld_scoping {
	SCOPED_TO_PROPERTY, /* may redefine protected terms */
	SCOPED_TO_TYPE,	    /* does not reach nested nodes */
	SCOPED_TO_MAP_KEY,
};

/* The term's scoped context. Does nothing if there is no term, or it has none. */
MUST_USE bool jsonld_context_apply_scoped(struct jsonld_run *run,
					  const struct active_context **active,
					  const struct jsonld_term *term,
					  enum jsonld_scoping scoping);
