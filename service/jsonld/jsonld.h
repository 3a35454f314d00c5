/*
 * JSON-LD 1.1, as a verifier needs it: from a document to the RDF that it means.
 *
 * A document that is wrong, or that says something which the RDF would not, is FAULT_MALFORMED;
 * one past a limit is FAULT_TOO_LARGE; one that names a context which is not installed is
 * FAULT_UNSUPPORTED. Nothing here blocks, or changes a document.
 */
#pragma once

#include "jsonld/contexts.h"
#include "jsonld/options.h"
#include "jsonld/rdf.h"

/* Fills an empty dataset, which does not refer to the document or the contexts afterwards. */
MUST_USE bool jsonld_to_rdf(struct rdf_dataset *out, const json_t *document,
			    const struct jsonld_options *options, struct fault *why);

/* The contexts under which to expand a name. Both members are space-separated lists. */
struct jsonld_scope {
	struct slice urls;  /* of the contexts in force, in order */
	struct slice types; /* of the object: their scoped contexts apply, in order */
};

/*
 * Appends the IRI that a property or type name stands for there; an IRI stands for itself.
 * A name that stands for no IRI is FAULT_NOT_FOUND.
 */
MUST_USE bool jsonld_expand_name(struct buffer *out, const struct jsonld_contexts *contexts,
				 struct jsonld_scope scope, struct slice name, struct fault *why);
