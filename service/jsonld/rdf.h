/*
 * An RDF dataset: what a Data Integrity proof signs, and so the place to read a credential.
 * A dataset owns all its bytes. Zero is an empty one.
 */
#pragma once

#include "base/arena.h"

#define RDF_NS "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
#define XSD_NS "http://www.w3.org/2001/XMLSchema#"
#define RDF_TYPE RDF_NS "type"
#define XSD_STRING XSD_NS "string"

enum rdf_kind {
	RDF_IRI,
	RDF_BLANK,
	RDF_LITERAL
};

struct rdf_term {
	enum rdf_kind kind;
	uint32_t blank;	       /* which blank node, counting from zero */
	struct slice text;     /* an IRI, or a literal's lexical form; empty for a blank node */
	struct slice datatype; /* every literal has one */
	struct slice language; /* empty unless the datatype is rdf:langString */
};

struct rdf_quad {
	const struct rdf_term *subject;
	const struct rdf_term *predicate;
	const struct rdf_term *object;
	const struct rdf_term *graph; /* NULL for the default graph */
};

/* Neighbouring quads of a dataset. */
struct rdf_quads {
	const struct rdf_quad *at;
	size_t count;
};

struct rdf_dataset {
	struct rdf_quad *quads;
	size_t count;
	uint32_t blank_count;
	/* The node, in the default graph, that a document's outermost object became; or NULL. */
	const struct rdf_term *root;

	struct arena arena;
	size_t capacity;
	size_t text_size;
};

#define SCOPED_DATASET(name) SCOPED(rdf_dataset_free) struct rdf_dataset name = { 0 }

void rdf_dataset_free(struct rdf_dataset *set);

/* Reading. A NULL graph is the default graph; a NULL subject matches nothing. */

/* The quads that give the subject this property, each with a different object. */
struct rdf_quads rdf_find(const struct rdf_dataset *set, const struct rdf_term *graph,
			  const struct rdf_term *subject, struct slice predicate);
struct rdf_quads rdf_graph(const struct rdf_dataset *set, const struct rdf_term *graph);

/* Equal terms need not be one pointer. Blank nodes compare only within one dataset. */
bool rdf_term_equal(const struct rdf_term *a, const struct rdf_term *b);
/* Both are false for NULL. */
bool rdf_is_iri(const struct rdf_term *term, struct slice iri);
bool rdf_is_literal(const struct rdf_term *term, struct slice datatype);

/* Building: make terms, add quads, and call rdf_finish() before anything reads the dataset. */

/* Copies a term into the dataset; a blank one becomes a new node. NULL on failure. */
MUST_USE const struct rdf_term *rdf_make(struct rdf_dataset *set, struct rdf_term term,
					 struct fault *why);
MUST_USE bool rdf_add(struct rdf_dataset *set, struct rdf_quad quad, struct fault *why);
/* Sorts the quads and drops duplicates. */
void rdf_finish(struct rdf_dataset *set);
