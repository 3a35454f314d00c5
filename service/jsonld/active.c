#include "jsonld/active.h"

#include "base/table.h"
#include "jsonld/iri.h"

enum {
	PROBE_WORK = JSONLD_STEP / 2
};

const struct active_context *active_context_initial(struct jsonld_run *run)
{
	static const struct active_context empty = { .is_cached = true };

	if (run->options->base.len == 0)
		return &empty;

	struct active_context *based = active_context_derive(run, &empty, 0);
	if (based != NULL)
		based->base = run->options->base;
	return based;
}

struct active_context *active_context_derive(struct jsonld_run *run,
					     const struct active_context *parent, size_t terms)
{
	size_t slots = terms > 0;

	if (parent->depth == JSONLD_MAX_CONTEXTS) {
		fault_set(run->why, FAULT_TOO_LARGE, "more than %d contexts are in force at once",
			  JSONLD_MAX_CONTEXTS);
		return NULL;
	}
	while (slots < 2 * terms)
		slots *= 2;

	struct active_context *context =
		jsonld_run_alloc(run, sizeof(*context) + slots * sizeof(void *));
	if (context == NULL)
		return NULL;
	*context = *parent;
	context->parent = parent;
	context->depth++;
	context->slots = slots > 0 ? (struct jsonld_term **)(context + 1) : NULL;
	context->slot_mask = slots > 0 ? slots - 1 : 0;
	context->is_cached = run->cache_arena != NULL;
	return context;
}

/* The term's slot, or the free slot for it. At least half the slots are free, so this ends. */
static struct jsonld_term **slot_of(const struct active_context *context, struct slice name,
				    uint64_t hash)
{
	for (uint64_t i = hash;; i++) {
		struct jsonld_term **slot = &context->slots[i & context->slot_mask];

		if (*slot == NULL || ((*slot)->hash == hash && slice_equal((*slot)->name, name)))
			return slot;
	}
}

static uint64_t hash_name(struct jsonld_run *run, const struct active_context *context,
			  struct slice name)
{
	run->options->budget->used += JSONLD_STEP + 2 * name.len + context->depth * PROBE_WORK;
	return table_hash(name);
}

bool active_context_declare(struct jsonld_run *run, struct active_context *context,
			    struct slice name, const json_t *source)
{
	uint64_t hash = hash_name(run, context, name);
	struct jsonld_term **slot = slot_of(context, name, hash);

	if (*slot == NULL && (*slot = jsonld_run_alloc(run, sizeof(**slot))) == NULL)
		return false;
	**slot = (struct jsonld_term){
		.name = name,
		.hash = hash,
		.source = source,
		.is_cached = context->is_cached,
	};
	return true;
}

struct jsonld_term *active_context_own_term(struct jsonld_run *run,
					    const struct active_context *context, struct slice name)
{
	return context->slots == NULL ? NULL
				      : *slot_of(context, name, hash_name(run, context, name));
}

const struct jsonld_term *
active_context_term(struct jsonld_run *run, const struct active_context *context, struct slice name)
{
	uint64_t hash = hash_name(run, context, name);

	for (; context != NULL; context = context->parent) {
		const struct jsonld_term *term =
			context->slots ? *slot_of(context, name, hash) : NULL;

		if (term != NULL && term->state != TERM_PENDING)
			return term->state == TERM_DEFINED ? term : NULL;
	}
	return NULL;
}

enum keyword active_context_keyword(struct jsonld_run *run, const struct active_context *context,
				    struct slice name)
{
	if (keyword_like(name))
		return keyword_of(name);

	const struct jsonld_term *term = active_context_term(run, context, name);
	return term == NULL ? NOT_A_KEYWORD : term->iri.keyword;
}

/* Expands a name that has no term definition: a compact, absolute or relative IRI. */
static bool expand_by_form(struct jsonld_run *run, const struct active_context *context,
			   struct slice name, unsigned against, struct slice *out)
{
	struct slice prefix, suffix;

	*out = name;
	if (iri_split_compact(name, &prefix, &suffix)) {
		const struct jsonld_term *term = active_context_term(run, context, prefix);

		if (term != NULL && term->is_prefix && term->iri.text.ptr != NULL)
			return jsonld_run_join(run, term->iri.text, suffix, out);
		if (iri_is_absolute(name))
			return true;
	} else if (prefix.len > 0) {
		return true;
	}
	if ((against & AGAINST_VOCABULARY) && context->vocabulary.ptr != NULL)
		return jsonld_run_join(run, context->vocabulary, name, out);
	if ((against & AGAINST_BASE) && context->base.ptr != NULL)
		return jsonld_run_resolve(run, context->base, name, out);
	return true;
}

bool active_context_expand(struct jsonld_run *run, const struct active_context *context,
			   struct slice name, unsigned against, struct jsonld_iri *out)
{
	*out = (struct jsonld_iri){ 0 };
	if (keyword_like(name)) {
		out->keyword = keyword_of(name);
		if (out->keyword == NOT_A_KEYWORD)
			return jsonld_run_drop(run, "a word that only looks like a keyword", name);
		out->text = name;
		return true;
	}

	const struct jsonld_term *term = active_context_term(run, context, name);
	if (!jsonld_run_charge(run, name.len))
		return false;
	if (term == NULL || (term->iri.keyword == NOT_A_KEYWORD && !(against & AGAINST_VOCABULARY)))
		return expand_by_form(run, context, name, against, &out->text);
	*out = term->iri;
	return true;
}
