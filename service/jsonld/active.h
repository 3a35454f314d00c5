/*
 * An active context: what names mean at one place in a document.
 *
 * Each holds only the terms of one context definition, and leaves the rest to its parent. Once
 * made it never changes, so applying a context copies nothing and threads can share the result.
 */
#pragma once

#include "jsonld/keyword.h"
#include "jsonld/run.h"

/* What a name expands to: an IRI or a keyword. A zeroed one is the standard's null. */
struct jsonld_iri {
	struct slice text;
	enum keyword keyword;
};

enum jsonld_term_state {
	TERM_PENDING, /* its definition is not read yet, so the parent's holds */
	TERM_DEFINING,
	TERM_IGNORED,
	TERM_DEFINED,
};

struct jsonld_term {
	struct slice name;
	uint64_t hash;
	const json_t *source;
	enum jsonld_term_state state;

	unsigned container; /* a set of keywords */
	struct jsonld_iri iri;
	struct jsonld_iri type;
	/* Each is NULL when the definition leaves it out, which differs from a JSON null. */
	const json_t *language;
	const json_t *direction;
	const json_t *index;
	const json_t *nest;
	const json_t *context;
	struct slice context_base;

	bool is_prefix;
	bool is_protected;
	bool is_reverse;
	bool is_cached;
};

struct active_context {
	const struct active_context *parent;
	/* What holds again in a nested node, if this context does not propagate. */
	const struct active_context *previous;
	struct jsonld_term **slots; /* open addressing; NULL if it has no terms of its own */
	size_t slot_mask;
	size_t protected_count; /* with its parent's */
	unsigned depth;

	/* Each has a NULL pointer when it is not set. */
	struct slice base;
	struct slice vocabulary;
	struct slice language;
	struct slice direction;

	bool is_cached;
};

/* Both return NULL on failure. The first has no terms, and the document's own base. */
MUST_USE const struct active_context *active_context_initial(struct jsonld_run *run);
/* Makes a context that inherits everything from its parent, with room for that many terms. */
MUST_USE struct active_context *
active_context_derive(struct jsonld_run *run, const struct active_context *parent, size_t terms);

/* Adds a pending term to a context that is being built, or replaces that term's source. */
MUST_USE bool active_context_declare(struct jsonld_run *run, struct active_context *context,
				     struct slice name, const json_t *source);
/* One of its own terms, in any state. */
struct jsonld_term *active_context_own_term(struct jsonld_run *run,
					    const struct active_context *context,
					    struct slice name);

/*
 * The definition in force, or NULL. The work is counted here, and the next jsonld_run_charge()
 * checks it against the limit.
 */
const struct jsonld_term *active_context_term(struct jsonld_run *run,
					      const struct active_context *context,
					      struct slice name);
/* The keyword that a name is, or is an alias of. */
enum keyword active_context_keyword(struct jsonld_run *run, const struct active_context *context,
				    struct slice name);

enum {
	AGAINST_VOCABULARY = 1,
	AGAINST_BASE = 2
};

/* The standard's IRI Expansion. */
MUST_USE bool active_context_expand(struct jsonld_run *run, const struct active_context *context,
				    struct slice name, unsigned against, struct jsonld_iri *out);
