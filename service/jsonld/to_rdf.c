/*
 * Converts an expanded document to RDF quads: first the functions that turn a value into a literal,
 * then those that walk nodes and lists.
 *
 * The standard first merges what is said of each node into a node map. Writing the quads as they
 * come, and dropping duplicates at the end, gives the same set.
 */
#include "jsonld/to_rdf.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/jcs.h"
#include "base/table.h"
#include "jsonld/iri.h"
#include "jsonld/json_work.h"

enum {
	NUMBER_SIZE = 48,
	NUMBER_WORK = 32 * JSONLD_STEP,
	JSON_WORK = JSONLD_STEP, /* for each byte */
	LONGEST_SUBTAG = 8,
};

/* From here on, whole numbers are doubles too. */
static const double INTEGER_LIMIT = 1e21;

/* Sixteen digits at most, as in 1.25E-3, whatever the locale's decimal point. */
static void add_double(struct buffer *out, double value)
{
	char text[NUMBER_SIZE];
	struct slice fraction, mantissa;

	snprintf(text, sizeof(text), "%.15e", fabs(value));

	struct slice exponent = slice_of(text);
	slice_take_next(&exponent, 'e', &mantissa);
	fraction = slice_from(mantissa.ptr + mantissa.len - 15, 15);
	while (fraction.len > 1 && slice_ends(fraction, "0"))
		fraction.len--;
	buffer_printf(out, "%s%c.%.*sE%ld", value < 0 ? "-" : "", text[0], SLICE_ARG(fraction),
		      strtol((const char *)exponent.ptr, NULL, 10));
}

/* Returns the datatype that the number has unless it is given another. */
static struct slice add_number(struct buffer *out, const json_t *number, struct slice datatype)
{
	double value = json_number_value(number);

	if (value != trunc(value) || fabs(value) >= INTEGER_LIMIT ||
	    slice_is(datatype, XSD_NS "double")) {
		add_double(out, value);
		return SLICE(XSD_NS "double");
	}
	if (json_is_integer(number))
		buffer_printf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(number));
	else
		buffer_printf(out, "%.0f", value == 0 ? 0 : value);
	return SLICE(XSD_NS "integer");
}

static bool is_language_tag(struct slice tag)
{
	struct slice subtag;

	if (tag.len == 0 || slice_ends(tag, "-"))
		return false;
	for (bool first = true; slice_take_next(&tag, '-', &subtag); first = false)
		if (subtag.len == 0 || subtag.len > LONGEST_SUBTAG ||
		    !slice_all(subtag, byte_is_alnum) ||
		    (first && slice_has_any(subtag, "0123456789")))
			return false;
	return true;
}

/* Tags are in lower case, as RDF compares them and as the common signers write them. */
static bool tagged_string(struct jsonld_run *run, const struct jsonld_item *item,
			  struct buffer *room, struct rdf_term *out)
{
	if (!jsonld_run_charge(run, JSONLD_STEP * item->language.len))
		return false;
	if (!is_language_tag(item->language))
		return jsonld_run_drop(run, "a string with an ill-formed language tag",
				       item->language);
	buffer_add_lower(room, item->language);
	out->language = buffer_slice(room);
	out->datatype = SLICE(RDF_NS "langString");
	return buffer_check(room, run->why);
}

static bool json_literal(struct jsonld_run *run, const struct jsonld_item *item,
			 struct buffer *room, struct rdf_term *out)
{
	SCOPED_JSON key = item->value == NULL ? json_from_slice(item->text) : NULL;

	if (!jsonld_budget_charge_json(run->options->budget, item->value, run->why) ||
	    !jcs_write(room, item->value != NULL ? item->value : key, run->why))
		return false;
	out->text = buffer_slice(room);
	out->datatype = SLICE(RDF_NS "JSON");
	return jsonld_run_charge(run, JSON_WORK * room->len);
}

/*
 * Converts a value object to a literal, which may point into `room`. The literal has no datatype if
 * it had to be dropped.
 */
static bool literal_of(struct jsonld_run *run, const struct jsonld_item *item, struct buffer *room,
		       struct rdf_term *out)
{
	struct slice given = item->types != NULL ? item->types->name.text : (struct slice){ 0 };

	*out = (struct rdf_term){ .kind = RDF_LITERAL, .text = item->text };
	buffer_truncate(room, 0);
	if ((item->has & KEY(DIRECTION)) &&
	    !jsonld_run_drop(run, "the direction of a string", item->text))
		return false;
	if (jsonld_item_is_json(item))
		return json_literal(run, item, room, out);
	if (item->has & KEY(LANGUAGE))
		return tagged_string(run, item, room, out);
	if (given.ptr != NULL && !iri_is_well_formed(given))
		return jsonld_run_drop(run, "a value with an ill-formed datatype", given);

	out->datatype = SLICE(XSD_STRING);
	if (json_is_boolean(item->value)) {
		out->text = json_is_true(item->value) ? SLICE("true") : SLICE("false");
		out->datatype = SLICE(XSD_NS "boolean");
	} else if (json_is_number(item->value)) {
		if (!jsonld_run_charge(run, NUMBER_WORK))
			return false;
		out->datatype =
			add_number(room, item->value, given.ptr != NULL ? given : SLICE(""));
		out->text = buffer_slice(room);
	}
	if (given.ptr != NULL)
		out->datatype = given;
	return buffer_check(room, run->why);
}

enum {
	/* For each byte of a term. Memory costs more than time, so that the budget bounds both. */
	TERM_WORK = 4,
	/* Mostly its share of the sorting. */
	QUAD_WORK = 8 * JSONLD_STEP,
};

#define IRI(literal)                                                                        \
	{                                                                                   \
		.kind = RDF_IRI, .text = {(const uint8_t *)(literal), sizeof(literal) - 1 } \
	}

static const struct rdf_term type_iri = IRI(RDF_TYPE);
static const struct rdf_term first_iri = IRI(RDF_NS "first");
static const struct rdf_term rest_iri = IRI(RDF_NS "rest");
static const struct rdf_term nil_iri = IRI(RDF_NS "nil");
/* Stands for a term that RDF cannot hold. A quad with one is left out. */
static const struct rdf_term dropped;

struct labelled {
	struct table_node node;
	const struct rdf_term *term;
};

struct converter {
	struct jsonld_run *run;
	struct rdf_dataset *set;
	struct table labels; /* of the blank nodes that the document names */
	struct buffer room;
};

/* Every function here that returns a term returns NULL on failure. */
static const struct rdf_term *convert(struct converter *c, const struct jsonld_item *item,
				      const struct rdf_term *graph, bool is_wanted);

static const struct rdf_term *make(struct converter *c, struct rdf_term term)
{
	size_t size = sizeof(term) + term.text.len + term.datatype.len + term.language.len;

	return jsonld_run_charge(c->run, TERM_WORK * size) ? rdf_make(c->set, term, c->run->why)
							   : NULL;
}

static const struct rdf_term *new_blank(struct converter *c)
{
	return make(c, (struct rdf_term){ .kind = RDF_BLANK });
}

static const struct rdf_term *labelled_blank(struct converter *c, struct slice label)
{
	if (!jsonld_run_charge(c->run, JSONLD_STEP + 2 * label.len))
		return NULL;

	struct table_node *known = table_find(&c->labels, label);
	if (known != NULL)
		return CONTAINER_OF(known, struct labelled, node)->term;

	struct labelled *blank = jsonld_run_alloc(c->run, sizeof(*blank));
	if (blank == NULL || (blank->term = new_blank(c)) == NULL)
		return NULL;
	if (table_insert(&c->labels, &blank->node, label))
		return blank->term;
	out_of_memory(c->run->why);
	return NULL;
}

static const struct rdf_term *iri_term(struct converter *c, struct slice iri)
{
	if (iri_is_well_formed(iri))
		return make(c, (struct rdf_term){ .kind = RDF_IRI, .text = iri });
	if (!jsonld_run_charge(c->run, iri.len) ||
	    !jsonld_run_drop(c->run, "not an absolute IRI", iri))
		return NULL;
	return &dropped;
}

static const struct rdf_term *named_node(struct converter *c, struct slice id)
{
	return iri_is_blank(id) ? labelled_blank(c, id) : iri_term(c, id);
}

/* False too if the object could not be made. */
static bool add(struct converter *c, struct rdf_quad quad)
{
	if (quad.object == NULL || !jsonld_run_charge(c->run, QUAD_WORK))
		return false;
	if (quad.subject == &dropped || quad.predicate == &dropped || quad.object == &dropped ||
	    quad.graph == &dropped)
		return true;
	return rdf_add(c->set, quad, c->run->why);
}

/* The node that holds an item of a list. The end of a list is rdf:nil. */
static const struct rdf_term *list_cell(struct converter *c, const struct jsonld_item *item,
					bool is_wanted)
{
	if (item == NULL)
		return &nil_iri;
	return is_wanted ? new_blank(c) : &dropped;
}

static const struct rdf_term *convert_list(struct converter *c, const struct jsonld_item *item,
					   const struct rdf_term *graph, bool is_wanted)
{
	const struct rdf_term *head = list_cell(c, item, is_wanted);

	for (const struct rdf_term *cell = head; item != NULL; item = item->next) {
		if (cell == NULL || !add(c, (struct rdf_quad){
						    .subject = cell,
						    .predicate = &first_iri,
						    .object = convert(c, item, graph, is_wanted),
						    .graph = graph,
					    }))
			return NULL;

		const struct rdf_term *rest = list_cell(c, item->next, is_wanted);
		if (!add(c, (struct rdf_quad){ .subject = cell,
					       .predicate = &rest_iri,
					       .object = rest,
					       .graph = graph }))
			return NULL;
		cell = rest;
	}
	return head;
}

static bool convert_property(struct converter *c, const struct jsonld_item_property *property,
			     const struct rdf_term *node, const struct rdf_term *graph)
{
	const struct rdf_term *predicate = iri_term(c, property->iri);

	if (predicate == NULL)
		return false;
	for (const struct jsonld_item *item = property->values.first; item != NULL;
	     item = item->next) {
		const struct rdf_term *value =
			convert(c, item, graph, node != &dropped && predicate != &dropped);

		struct rdf_quad quad = { .subject = property->is_reverse ? value : node,
					 .predicate = predicate,
					 .object = property->is_reverse ? node : value,
					 .graph = graph };

		if (value == NULL || !add(c, quad))
			return false;
	}
	return true;
}

/* Whether a node that is not the value of any property produces any quads. */
static bool produces_quads(const struct jsonld_item *item)
{
	for (const struct jsonld_item_property *p = item->properties; p != NULL; p = p->next)
		if (p->values.first != NULL)
			return true;
	return item->types != NULL || item->graph.first != NULL ||
	       (item->included.first != NULL && !(item->has & KEY(ID)));
}

static const struct rdf_term *convert_free(struct converter *c, const struct jsonld_item *item,
					   const struct rdf_term *graph)
{
	if (!jsonld_item_is_node(item) &&
	    !jsonld_run_drop(c->run, "a value that belongs to no node", item->text))
		return NULL;
	if (!produces_quads(item) &&
	    !jsonld_run_drop(c->run, "a node of which nothing is said", item->id))
		return NULL;
	return convert(c, item, graph, false);
}

static bool convert_all(struct converter *c, struct jsonld_items items,
			const struct rdf_term *graph)
{
	for (const struct jsonld_item *item = items.first; item != NULL; item = item->next)
		if (convert_free(c, item, graph) == NULL)
			return false;
	return true;
}

static const struct rdf_term *convert_node(struct converter *c, const struct jsonld_item *item,
					   const struct rdf_term *graph)
{
	const struct rdf_term *node = item->has & KEY(ID) ? named_node(c, item->id) : new_blank(c);

	if (node == NULL)
		return NULL;
	for (const struct jsonld_item_type *type = item->types; type != NULL; type = type->next)
		if (!add(c, (struct rdf_quad){
				    .subject = node,
				    .predicate = &type_iri,
				    .object = named_node(c, type->name.text),
				    .graph = graph,
			    }))
			return NULL;
	for (const struct jsonld_item_property *p = item->properties; p != NULL; p = p->next)
		if (!convert_property(c, p, node, graph))
			return NULL;
	if (!convert_all(c, item->graph, node) || !convert_all(c, item->included, graph))
		return NULL;
	return node;
}

/* A list that is not wanted as an object makes no quads, though the nodes in it do. */
static const struct rdf_term *convert(struct converter *c, const struct jsonld_item *item,
				      const struct rdf_term *graph, bool is_wanted)
{
	struct rdf_term literal;

	if (item->has & KEY(LIST))
		return convert_list(c, item->list.first, graph, is_wanted);
	if (!(item->has & KEY(VALUE)))
		return convert_node(c, item, graph);
	if (!literal_of(c->run, item, &c->room, &literal))
		return NULL;
	return literal.datatype.ptr == NULL ? &dropped : make(c, literal);
}

static void converter_free(struct converter *c)
{
	table_free(&c->labels);
	buffer_free(&c->room);
}

bool jsonld_expansion_to_rdf(struct jsonld_run *run, const struct jsonld_expansion *expansion,
			     struct rdf_dataset *out)
{
	SCOPED(converter_free) struct converter c = { .run = run, .set = out };

	for (const struct jsonld_item *item = expansion->items.first; item != NULL;
	     item = item->next) {
		const struct rdf_term *node = convert_free(&c, item, NULL);

		if (node == NULL)
			return false;
		if (item == expansion->root && node != &dropped)
			out->root = node;
	}
	if (!jsonld_run_charge(run, out->text_size))
		return false;
	rdf_finish(out);
	return true;
}
