/*
 * The Context Processing Algorithm of JSON-LD 1.1. A local context is null, a URL, a definition, or
 * an array of those. Each is applied in turn, and derives a new active context from the last.
 *
 * Processing the standard contexts costs far more than expanding a credential. So a result that
 * depends on installed contexts alone is built in an arena of its own and handed to the cache.
 */
#include "jsonld/context.h"

#include "jsonld/iri.h"
#include "jsonld/term.h"

enum {
	MAX_REMOTE_DEPTH = 16,
	DEFINITION_WORK = 8 * JSONLD_STEP,
	/* The members of a context definition that are not terms. */
	SETTINGS = KEY(BASE) | KEY(DIRECTION) | KEY(IMPORT) | KEY(LANGUAGE) | KEY(PROPAGATE) |
		   KEY(PROTECTED) | KEY(VERSION) | KEY(VOCAB),
};

/* An installed context that is being applied, and those that led to it. */
struct remote_context {
	const struct remote_context *outer;
	const json_t *document;
	unsigned depth;
};

/* How a local context is to be applied. */
struct apply_options {
	struct slice base_url;
	const struct remote_context *remote;
	bool override_protected;
	bool no_propagate;  /* the reverse of the standard's "propagate" */
	bool validate_only; /* only to find its errors */
};

/* A context definition, over the one that it imports. */
struct context_definition {
	const json_t *layers[2];
	const json_t *setting[KEYWORD_VOCAB + 1];
};

static bool apply(struct jsonld_run *run, const struct active_context **active, const json_t *local,
		  struct apply_options how);

static bool find_document(struct jsonld_run *run, struct slice *url, struct apply_options how,
			  const json_t **out)
{
	if (!jsonld_run_charge(run, JSONLD_STEP + 2 * url->len))
		return false;
	if (!iri_is_absolute(*url) && how.base_url.len > 0 &&
	    !jsonld_run_resolve(run, how.base_url, *url, url))
		return false;
	*out = jsonld_contexts_find(run->options->contexts, *url, run->why);
	return *out != NULL;
}

static bool read_import(struct jsonld_run *run, const json_t *import, struct apply_options how,
			const json_t **out)
{
	struct slice url = json_slice(import);
	const json_t *document;

	if (import == NULL)
		return true;
	if (!json_is_string(import))
		return jsonld_run_error(run, "invalid @import value", url);
	if (!find_document(run, &url, how, &document))
		return false;
	*out = json_object_get(document, "@context");
	if (!json_is_object(*out))
		return jsonld_run_error(run, "invalid remote context", url);
	if (json_object_get(*out, "@import") != NULL)
		return jsonld_run_error(run, "invalid context entry", url);
	return true;
}

static bool declare_members(struct jsonld_run *run, struct active_context *context,
			    struct context_definition *d)
{
	for (size_t i = 0; i < COUNT_OF(d->layers); i++) {
		for (struct jsonld_member m = { 0 }; jsonld_member_next(d->layers[i], &m);) {
			enum keyword keyword = keyword_of(m.key);

			if (!jsonld_run_charge(run, JSONLD_STEP + json_string_length(m.value)))
				return false;
			if (keyword_bit(keyword) & SETTINGS)
				d->setting[keyword] = m.value;
			else if (!active_context_declare(run, context, m.key, m.value))
				return false;
		}
	}
	return true;
}

static bool is_text_or_null(const json_t *value)
{
	return json_is_string(value) || json_is_null(value);
}

static bool set_base(struct jsonld_run *run, struct active_context *context, const json_t *value)
{
	struct slice base = json_slice(value);

	if (value == NULL)
		return true;
	if (json_is_null(value) || iri_is_absolute(base)) {
		context->base = base;
		return true;
	}
	if (!json_is_string(value) || context->base.ptr == NULL)
		return jsonld_run_error(run, "invalid base IRI", base);
	return jsonld_run_resolve(run, context->base, base, &context->base);
}

static bool set_vocabulary(struct jsonld_run *run, struct active_context *context,
			   const json_t *value)
{
	struct jsonld_iri vocabulary = { 0 };

	if (value == NULL)
		return true;
	if (json_is_string(value) &&
	    !active_context_expand(run, context, json_slice(value),
				   AGAINST_VOCABULARY | AGAINST_BASE, &vocabulary))
		return false;
	context->vocabulary = vocabulary.text;
	if (!is_text_or_null(value) || vocabulary.keyword != NOT_A_KEYWORD)
		return jsonld_run_error(run, "invalid vocab mapping", json_slice(value));
	return true;
}

static bool set_language(struct jsonld_run *run, struct active_context *context,
			 const struct context_definition *d)
{
	const json_t *language = d->setting[KEYWORD_LANGUAGE];
	const json_t *direction = d->setting[KEYWORD_DIRECTION];

	if (language != NULL && !is_text_or_null(language))
		return jsonld_run_error(run, "invalid default language", SLICE(""));
	if (direction != NULL && !jsonld_term_is_direction(direction))
		return jsonld_run_error(run, "invalid base direction", json_slice(direction));
	if (language != NULL)
		context->language = json_slice(language);
	if (direction != NULL)
		context->direction = json_slice(direction);
	return true;
}

static bool check_flags(struct jsonld_run *run, const struct context_definition *d)
{
	const json_t *version = d->setting[KEYWORD_VERSION];
	const json_t *propagate = d->setting[KEYWORD_PROPAGATE];
	const json_t *protect = d->setting[KEYWORD_PROTECTED];

	if (version != NULL && json_real_value(version) != (double)1.1)
		return jsonld_run_error(run, "invalid @version value", SLICE(""));
	if (propagate != NULL && !json_is_boolean(propagate))
		return jsonld_run_error(run, "invalid @propagate value", SLICE(""));
	if (protect != NULL && !json_is_boolean(protect))
		return jsonld_run_error(run, "invalid @protected value", SLICE(""));
	return true;
}

/* A scoped context must be valid even if nothing uses it. */
static bool validate_scoped(struct jsonld_run *run, const struct active_context *context,
			    const struct jsonld_term *term, struct apply_options how)
{
	struct arena *cache_arena = run->cache_arena;

	if (term->context == NULL)
		return true;
	how = (struct apply_options){
		.base_url = how.base_url,
		.remote = how.remote,
		.override_protected = true,
		.validate_only = true,
	};
	run->cache_arena = NULL;
	bool valid = apply(run, &context, term->context, how);
	run->cache_arena = cache_arena;
	if (!valid && run->why->code == FAULT_MALFORMED &&
	    !slice_starts(slice_of(run->why->detail), "invalid scoped context"))
		fault_prefix(run->why, "invalid scoped context");
	return valid;
}

/* Terms are defined in document order, not hash order, so the first error is always the same. */
static bool define_terms(struct jsonld_run *run, struct active_context *context,
			 const struct context_definition *d, struct apply_options how)
{
	struct jsonld_term_definer definer = {
		.run = run,
		.context = context,
		.base_url = how.base_url,
		.protect = json_is_true(d->setting[KEYWORD_PROTECTED]),
		.override_protected = how.override_protected,
	};

	for (size_t i = 0; i < COUNT_OF(d->layers); i++) {
		for (struct jsonld_member m = { 0 }; jsonld_member_next(d->layers[i], &m);) {
			struct jsonld_term *term = active_context_own_term(run, context, m.key);

			if (term != NULL && !jsonld_term_define(&definer, term))
				return false;
		}
	}
	return true;
}

static bool validate_all_scoped(struct jsonld_run *run, const struct active_context *context,
				const struct context_definition *d, struct apply_options how)
{
	for (size_t i = 0; i < COUNT_OF(d->layers); i++) {
		for (struct jsonld_member m = { 0 }; jsonld_member_next(d->layers[i], &m);) {
			const struct jsonld_term *term =
				active_context_own_term(run, context, m.key);

			if (term != NULL && term->source == m.value &&
			    !validate_scoped(run, context, term, how))
				return false;
		}
	}
	return true;
}

static bool apply_definition(struct jsonld_run *run, const struct active_context **active,
			     const json_t *local, struct apply_options how)
{
	struct context_definition d = { .layers[1] = local };

	if (!jsonld_run_charge(run, DEFINITION_WORK) ||
	    !read_import(run, json_object_get(local, "@import"), how, &d.layers[0]))
		return false;

	struct active_context *context = active_context_derive(
		run, *active, json_object_size(d.layers[0]) + json_object_size(d.layers[1]));
	if (context == NULL || !declare_members(run, context, &d))
		return false;
	*active = context;
	if (!check_flags(run, &d))
		return false;
	if (how.remote == NULL && !set_base(run, context, d.setting[KEYWORD_BASE]))
		return false;
	return set_vocabulary(run, context, d.setting[KEYWORD_VOCAB]) &&
	       set_language(run, context, &d) && define_terms(run, context, &d, how) &&
	       validate_all_scoped(run, context, &d, how);
}

/* Replaces *active with a copy of `from` that reverts to *active in a nested node. */
static bool stop_propagation(struct jsonld_run *run, const struct active_context **active,
			     const struct active_context *from)
{
	struct active_context *context = active_context_derive(run, from, 0);

	if (context == NULL)
		return false;
	context->previous = *active;
	*active = context;
	return true;
}

static bool apply_null(struct jsonld_run *run, const struct active_context **active,
		       struct apply_options how)
{
	if (!how.override_protected && (*active)->protected_count > 0)
		return jsonld_run_error(run, "invalid context nullification", SLICE(""));

	const struct active_context *initial = active_context_initial(run);
	if (initial == NULL)
		return false;
	if (how.no_propagate)
		return stop_propagation(run, active, initial);
	*active = initial;
	return true;
}

/*
 * Applies `local`, through the cache where possible. `applied` is its cache key, a pointer that
 * outlives the run; NULL means that it cannot be cached.
 */
static bool apply_cached(struct jsonld_run *run, const struct active_context **active,
			 const json_t *local, struct apply_options how, const void *applied)
{
	struct context_cache_key key = {
		.parent = *active,
		.applied = applied,
		.flags = (unsigned)how.override_protected | (unsigned)how.no_propagate << 1 |
			 (unsigned)run->options->lossy << 2,
	};
	bool cacheable = applied != NULL && (*active)->is_cached && run->cache_arena == NULL &&
			 !how.validate_only && run->options->base.len == 0;
	const struct active_context *found = cacheable ? context_cache_find(run->cache, key) : NULL;
	size_t before = run->memory;

	if (found != NULL) {
		*active = found;
		return true;
	}
	SCOPED_ARENA(cache_arena);
	cacheable = cacheable && !context_cache_is_full(run->cache);
	if (cacheable)
		run->cache_arena = &cache_arena;
	/* Terms keep the URL, which may point into the document, so it is copied. */
	bool done = jsonld_run_join(run, how.base_url, SLICE(""), &how.base_url) &&
		    apply(run, active, local, how);
	if (!cacheable)
		return done;
	run->cache_arena = NULL;
	if (!done)
		return false;
	if (!context_cache_keep(run->cache, key, *active, &cache_arena, run->memory - before))
		return out_of_memory(run->why);
	return true;
}

static bool apply_url(struct jsonld_run *run, const struct active_context **active,
		      struct slice url, struct apply_options how)
{
	struct remote_context remote = {
		.outer = how.remote,
		.depth = how.remote ? how.remote->depth + 1 : 1,
	};

	if (!find_document(run, &url, how, &remote.document))
		return false;
	for (const struct remote_context *outer = remote.outer; outer != NULL; outer = outer->outer)
		if (how.validate_only && outer->document == remote.document)
			return true;
	if (remote.depth > MAX_REMOTE_DEPTH)
		return jsonld_run_error(run, "context overflow", url);
	how.base_url = url;
	how.remote = &remote;
	return apply_cached(run, active, json_object_get(remote.document, "@context"), how,
			    remote.outer == NULL ? remote.document : NULL);
}

static bool apply_one(struct jsonld_run *run, const struct active_context **active,
		      const json_t *local, struct apply_options how)
{
	if (json_is_string(local))
		return apply_url(run, active, json_slice(local), how);
	if (json_is_object(local))
		return apply_definition(run, active, local, how);
	if (json_is_null(local))
		return apply_null(run, active, how);
	return jsonld_run_error(run, "invalid local context", SLICE(""));
}

static bool apply(struct jsonld_run *run, const struct active_context **active, const json_t *local,
		  struct apply_options how)
{
	const json_t *propagate = json_object_get(local, "@propagate");

	if (json_is_boolean(propagate))
		how.no_propagate = json_is_false(propagate);
	if (how.no_propagate && (*active)->previous == NULL &&
	    !stop_propagation(run, active, *active))
		return false;
	for (size_t i = 0; i < json_count(local); i++)
		if (!jsonld_run_descend(run) ||
		    !jsonld_run_ascend(run,
				       apply_one(run, active, json_item((json_t *)local, i), how)))
			return false;
	return true;
}

bool jsonld_context_apply(struct jsonld_run *run, const struct active_context **active,
			  const json_t *local)
{
	return apply(run, active, local, (struct apply_options){ .base_url = run->options->base });
}

bool jsonld_context_apply_url(struct jsonld_run *run, const struct active_context **active,
			      struct slice url)
{
	return apply_url(run, active, url,
			 (struct apply_options){ .base_url = run->options->base });
}

bool jsonld_context_apply_scoped(struct jsonld_run *run, const struct active_context **active,
				 const struct jsonld_term *term, enum jsonld_scoping scoping)
{
	if (term == NULL || term->context == NULL)
		return true;

	struct apply_options how = {
		.base_url = term->context_base,
		.override_protected = scoping == SCOPED_TO_PROPERTY,
		.no_propagate = scoping == SCOPED_TO_TYPE,
	};
	return apply_cached(run, active, term->context, how, term->is_cached ? term : NULL);
}
