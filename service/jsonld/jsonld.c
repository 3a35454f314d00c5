/*
 * The entry points of the JSON-LD processor. A Data Integrity proof signs the RDF that a document
 * means, so a document passes through three steps: expansion (expand.c), which applies its contexts
 * (context.c and term.c); conversion to RDF (jsonld_expansion_to_rdf.c); and, for the signature,
 * canonicalisation (rdfc.c).
 *
 * The documents come from unauthenticated clients. No context is ever fetched, every step is
 * charged to a budget (budget.h), and whatever the standard would drop silently is an error, since
 * the signature would not cover it.
 */
#include "jsonld/jsonld.h"

#include "jsonld/context.h"
#include "jsonld/iri.h"
#include "jsonld/to_rdf.h"

bool jsonld_to_rdf(struct rdf_dataset *out, const json_t *document,
		   const struct jsonld_options *options, struct fault *why)
{
	SCOPED_JSONLD_RUN(run);
	struct jsonld_expansion expansion;

	if (jsonld_run_start(&run, options, why) &&
	    jsonld_expand_document(&run, document, &expansion) &&
	    jsonld_expansion_to_rdf(&run, &expansion, out))
		return true;
	rdf_dataset_free(out);
	return false;
}

static bool enter_scope(struct jsonld_run *run, struct jsonld_scope scope,
			const struct active_context **out)
{
	struct slice word;

	*out = active_context_initial(run);
	if (*out == NULL)
		return false;
	while (slice_take_word(&scope.urls, &word))
		if (!jsonld_context_apply_url(run, out, word))
			return false;

	const struct active_context *untyped = *out;
	while (slice_take_word(&scope.types, &word))
		if (!jsonld_context_apply_scoped(run, out, active_context_term(run, untyped, word),
						 SCOPED_TO_TYPE))
			return false;
	return true;
}

bool jsonld_expand_name(struct buffer *out, const struct jsonld_contexts *contexts,
			struct jsonld_scope scope, struct slice name, struct fault *why)
{
	struct jsonld_budget budget = { 0 };
	struct jsonld_options options = { .contexts = contexts, .budget = &budget };
	SCOPED_JSONLD_RUN(run);
	const struct active_context *context;
	struct jsonld_iri iri;

	if (!jsonld_run_start(&run, &options, why) || !enter_scope(&run, scope, &context) ||
	    !active_context_expand(&run, context, name, AGAINST_VOCABULARY, &iri))
		return false;
	if (!iri_is_well_formed(iri.text))
		return refuse(why, FAULT_NOT_FOUND, "the contexts give no IRI for %.*s",
			      SLICE_ARG(name));
	buffer_add(out, iri.text);
	return buffer_check(out, why);
}
