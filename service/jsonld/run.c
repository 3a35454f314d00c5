#include "jsonld/run.h"

#include <string.h>

#include "jsonld/iri.h"

enum {
	MAX_SHOWN = 120,
	RESOLVE_WORK = 16 /* for each byte */
};

bool jsonld_run_start(struct jsonld_run *run, const struct jsonld_options *options,
		      struct fault *why)
{
	*run = (struct jsonld_run){
		.options = options,
		.why = why,
		.cache = context_cache_enter(jsonld_contexts_cache(options->contexts)),
	};
	return run->cache != NULL || out_of_memory(why);
}

void jsonld_run_end(struct jsonld_run *run)
{
	arena_free(&run->scratch);
	context_cache_leave(run->cache);
}

void *jsonld_run_alloc(struct jsonld_run *run, size_t size)
{
	run->memory += size;
	if (run->memory > JSONLD_MAX_MEMORY) {
		fault_set(run->why, FAULT_TOO_LARGE,
			  "the document takes too much memory to expand");
		return NULL;
	}
	if (!jsonld_run_charge(run, JSONLD_STEP + size))
		return NULL;

	void *piece =
		arena_alloc(run->cache_arena != NULL ? run->cache_arena : &run->scratch, size);
	if (piece == NULL)
		out_of_memory(run->why);
	return piece;
}

bool jsonld_run_join(struct jsonld_run *run, struct slice start, struct slice rest,
		     struct slice *out)
{
	size_t len = start.len + rest.len;

	if (len > JSONLD_MAX_IRI)
		return refuse(run->why, FAULT_TOO_LARGE, "an IRI grows beyond %d bytes",
			      JSONLD_MAX_IRI);

	uint8_t *joined = jsonld_run_alloc(run, len + 1);
	if (joined == NULL)
		return false;
	if (start.len > 0)
		memcpy(joined, start.ptr, start.len);
	if (rest.len > 0)
		memcpy(joined + start.len, rest.ptr, rest.len);
	*out = slice_from(joined, len);
	return true;
}

bool jsonld_run_resolve(struct jsonld_run *run, struct slice base, struct slice reference,
			struct slice *out)
{
	SCOPED_BUFFER(resolved);

	if (!jsonld_run_charge(run, RESOLVE_WORK * (JSONLD_STEP + base.len + reference.len)))
		return false;
	iri_resolve(&resolved, base, reference);
	return buffer_check(&resolved, run->why) &&
	       jsonld_run_join(run, buffer_slice(&resolved), SLICE(""), out);
}

bool jsonld_run_descend(struct jsonld_run *run)
{
	if (run->depth == JSONLD_MAX_DEPTH)
		return refuse(run->why, FAULT_TOO_LARGE,
			      "the document and its contexts nest more than %d deep",
			      JSONLD_MAX_DEPTH);
	run->depth++;
	return jsonld_run_charge(run, JSONLD_STEP);
}

void jsonld_run_set_error(struct jsonld_run *run, const char *error, struct slice about)
{
	fault_set(run->why, FAULT_MALFORMED, "%s%s%.*s", error, about.len > 0 ? ": " : "",
		  SLICE_ARG(slice_head(about, MAX_SHOWN)));
}

bool jsonld_run_drop(struct jsonld_run *run, const char *what, struct slice about)
{
	if (run->options->lossy)
		return true;
	jsonld_run_set_error(run, what, about);
	return refuse_within(run->why, "a signature would not cover this");
}

bool jsonld_member_next(const json_t *object, struct jsonld_member *member)
{
	void *at = member->position == NULL
			   ? json_object_iter((json_t *)object)
			   : json_object_iter_next((json_t *)object, member->position);

	if (at == NULL)
		return false;
	*member = (struct jsonld_member){
		.key = slice_from(json_object_iter_key(at), json_object_iter_key_len(at)),
		.value = json_object_iter_value(at),
		.position = at,
	};
	return true;
}
