#include "jsonld/rdf.h"

#include <stdlib.h>

#include "jsonld/budget.h"
#include "jsonld/order.h"

enum {
	FIRST_CAPACITY = 32
};

/* Quads are sorted by these parts in this order, so that a query is a range. */
enum part {
	GRAPH,
	SUBJECT,
	PREDICATE,
	OBJECT
};

void rdf_dataset_free(struct rdf_dataset *set)
{
	arena_free(&set->arena);
	free(set->quads);
	*set = (struct rdf_dataset){ 0 };
}

static int compare_terms(const struct rdf_term *a, const struct rdf_term *b)
{
	if (a == b)
		return 0;
	if (a == NULL || b == NULL)
		return a == NULL ? -1 : 1;
	if (a->kind != b->kind)
		return jsonld_compare_numbers(a->kind, b->kind);
	if (a->kind == RDF_BLANK)
		return jsonld_compare_numbers(a->blank, b->blank);

	int order = jsonld_compare_text(a->text, b->text);
	if (order == 0)
		order = jsonld_compare_text(a->datatype, b->datatype);
	return order != 0 ? order : jsonld_compare_text(a->language, b->language);
}

static int compare_up_to(const struct rdf_quad *a, const struct rdf_quad *b, enum part last)
{
	int order = compare_terms(a->graph, b->graph);

	if (order == 0 && last >= SUBJECT)
		order = compare_terms(a->subject, b->subject);
	if (order == 0 && last >= PREDICATE)
		order = compare_terms(a->predicate, b->predicate);
	if (order == 0 && last >= OBJECT)
		order = compare_terms(a->object, b->object);
	return order;
}

static int compare_quads(const void *a, const void *b)
{
	return compare_up_to(a, b, OBJECT);
}

/* How many quads come before the pattern, with or without those that match it. */
static size_t count_before(const struct rdf_dataset *set, const struct rdf_quad *pattern,
			   enum part last, bool with_matches)
{
	size_t low = 0;
	size_t high = set->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;
		int order = compare_up_to(&set->quads[middle], pattern, last);

		if (order < 0 || (order == 0 && with_matches))
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static struct rdf_quads matching(const struct rdf_dataset *set, struct rdf_quad pattern,
				 enum part last)
{
	size_t start = count_before(set, &pattern, last, false);
	size_t count = count_before(set, &pattern, last, true) - start;

	return (struct rdf_quads){ .at = count > 0 ? set->quads + start : NULL, .count = count };
}

struct rdf_quads rdf_find(const struct rdf_dataset *set, const struct rdf_term *graph,
			  const struct rdf_term *subject, struct slice predicate)
{
	struct rdf_term iri = { .kind = RDF_IRI, .text = predicate };

	return matching(set,
			(struct rdf_quad){ .subject = subject, .predicate = &iri, .graph = graph },
			PREDICATE);
}

struct rdf_quads rdf_graph(const struct rdf_dataset *set, const struct rdf_term *graph)
{
	return matching(set, (struct rdf_quad){ .graph = graph }, GRAPH);
}

bool rdf_term_equal(const struct rdf_term *a, const struct rdf_term *b)
{
	return compare_terms(a, b) == 0;
}

bool rdf_is_iri(const struct rdf_term *term, struct slice iri)
{
	return term != NULL && term->kind == RDF_IRI && slice_equal(term->text, iri);
}

bool rdf_is_literal(const struct rdf_term *term, struct slice datatype)
{
	return term != NULL && term->kind == RDF_LITERAL && slice_equal(term->datatype, datatype);
}

static size_t size_of(const struct rdf_term *term)
{
	return term == NULL ? 0 : term->text.len + term->datatype.len + term->language.len;
}

/* Moves the text to `room`, and returns what follows it and its NUL. */
static uint8_t *move_to(uint8_t *room, struct slice *text)
{
	if (text->len > 0)
		memcpy(room, text->ptr, text->len);
	text->ptr = room;
	return room + text->len + 1;
}

const struct rdf_term *rdf_make(struct rdf_dataset *set, struct rdf_term term, struct fault *why)
{
	struct rdf_term *made = arena_alloc(&set->arena, sizeof(term) + size_of(&term) + 3);

	if (made == NULL) {
		out_of_memory(why);
		return NULL;
	}
	*made = term;
	made->blank = term.kind == RDF_BLANK ? set->blank_count++ : 0;

	uint8_t *room = move_to((uint8_t *)(made + 1), &made->text);
	room = move_to(room, &made->datatype);
	move_to(room, &made->language);
	return made;
}

static bool grow(struct rdf_dataset *set)
{
	size_t capacity = set->capacity == 0 ? FIRST_CAPACITY : set->capacity * 2;
	struct rdf_quad *quads = reallocarray(set->quads, capacity, sizeof(*quads));

	if (quads == NULL)
		return false;
	set->quads = quads;
	set->capacity = capacity;
	return true;
}

bool rdf_add(struct rdf_dataset *set, struct rdf_quad quad, struct fault *why)
{
	set->text_size += size_of(quad.subject) + size_of(quad.predicate) + size_of(quad.object) +
			  size_of(quad.graph);
	if (set->count == RDF_MAX_QUADS)
		return refuse(why, FAULT_TOO_LARGE, "the document makes more than %d statements",
			      RDF_MAX_QUADS);
	if (set->text_size > RDF_MAX_TEXT)
		return refuse(why, FAULT_TOO_LARGE,
			      "the document's statements come to more than %d bytes", RDF_MAX_TEXT);
	if (set->count == set->capacity && !grow(set))
		return out_of_memory(why);
	set->quads[set->count++] = quad;
	return true;
}

void rdf_finish(struct rdf_dataset *set)
{
	size_t kept = 1;

	if (set->count == 0)
		return;
	qsort(set->quads, set->count, sizeof(*set->quads), compare_quads);
	for (size_t i = 1; i < set->count; i++)
		if (compare_quads(&set->quads[kept - 1], &set->quads[i]) != 0)
			set->quads[kept++] = set->quads[i];
	set->count = kept;
}
