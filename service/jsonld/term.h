/* The standard's Create Term Definition. */
#pragma once

#include "jsonld/active.h"

/* What the terms of one context definition have in common. */
struct jsonld_term_definer {
	struct jsonld_run *run;
	struct active_context *context;
	struct slice base_url;
	bool protect;
	bool override_protected;
};

/*
 * Reads a declared term's source, and first those of the terms that it depends on. Its scoped
 * context is only noted: checking that is left to the caller.
 */
MUST_USE bool jsonld_term_define(const struct jsonld_term_definer *definer,
				 struct jsonld_term *term);

/* Whether a value is null, "ltr" or "rtl". */
bool jsonld_term_is_direction(const json_t *value);
