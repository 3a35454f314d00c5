/*
 * The Expansion Algorithm of JSON-LD 1.1. It walks a document recursively, finds the contexts that
 * are in force in each object, and replaces every term with its IRI or keyword. The result is a
 * tree of items rather than JSON, since only the conversion to RDF reads it. The steps that need no
 * recursion are in item.c.
 */
#include "jsonld/expand.h"

#include <stdlib.h>

#include "jsonld/active.h"
#include "jsonld/context.h"
#include "jsonld/order.h"

/* A JSON object. The options may replace the outermost one's @context, and omit a member. */
struct source_object {
	const json_t *json;
	const json_t *context;
	const char *omit;
};

struct object_scope {
	const struct active_context *members;
	const struct active_context *types; /* before any type's own context */
};

/* A type with a scoped context, and the member that named it. */
struct scoped_type {
	struct slice key;
	const struct jsonld_term *term;
};

/* Like jsonld_member_next(), but skips @context and the member to omit. */
static bool object_next(const struct source_object *object, struct jsonld_member *member)
{
	while (jsonld_member_next(object->json, member))
		if (!slice_equal(member->key, SLICE("@context")) &&
		    (object->omit == NULL || !slice_is(member->key, object->omit)))
			return true;
	return false;
}

/* A value, or a bare reference to a node, stays within its parent's type-scoped context. */
static bool is_new_node(struct jsonld_run *run, const struct active_context *context,
			const struct source_object *object)
{
	for (struct jsonld_member m = { 0 }; object_next(object, &m);) {
		enum keyword keyword = active_context_keyword(run, context, m.key);

		if (keyword == KEYWORD_VALUE ||
		    (keyword == KEYWORD_ID && json_object_size(object->json) == 1))
			return false;
	}
	return true;
}

static int compare_types(const void *first, const void *second)
{
	const struct scoped_type *a = first;
	const struct scoped_type *b = second;
	int order = jsonld_compare_text(a->key, b->key);

	return order != 0 ? order : jsonld_compare_text(a->term->name, b->term->name);
}

static void list_scoped_types(struct jsonld_run *run, const struct active_context *context,
			      const struct source_object *object, struct buffer *out)
{
	for (struct jsonld_member m = { 0 }; object_next(object, &m);) {
		if (active_context_keyword(run, context, m.key) != KEYWORD_TYPE)
			continue;
		for (size_t i = 0; i < json_count(m.value); i++) {
			struct slice name = json_slice(json_item((json_t *)m.value, i));
			struct scoped_type type = {
				.key = m.key, .term = active_context_term(run, context, name)
			};

			if (!jsonld_run_charge(run, 0))
				return;
			if (type.term != NULL && type.term->context != NULL)
				buffer_add(out, slice_from(&type, sizeof(type)));
		}
	}
}

static bool apply_types(struct jsonld_run *run, const struct source_object *object,
			struct object_scope *scope)
{
	SCOPED_BUFFER(list);

	list_scoped_types(run, scope->types, object, &list);

	struct scoped_type *types = (void *)list.ptr;
	size_t count = list.len / sizeof(*types);
	if (!buffer_check(&list, run->why) || !jsonld_run_charge(run, count * JSONLD_STEP))
		return false;
	if (count > JSONLD_MAX_CONTEXTS)
		return refuse(run->why, FAULT_TOO_LARGE,
			      "more than %d types of one node have contexts", JSONLD_MAX_CONTEXTS);
	if (count > 1)
		qsort(types, count, sizeof(*types), compare_types);
	for (size_t i = 0; i < count; i++)
		if (!jsonld_context_apply_scoped(run, &scope->members, types[i].term,
						 SCOPED_TO_TYPE))
			return false;
	return true;
}

/*
 * Finds the contexts that are in force in an object: steps 7 to 11 of the Expansion Algorithm.
 * `property` is the term whose value the object is, or NULL.
 */
static bool scope_enter(struct jsonld_run *run, const struct active_context *outer,
			const struct jsonld_term *property, const struct source_object *object,
			bool from_map, struct object_scope *out)
{
	const struct active_context *context = outer;

	if (outer->previous != NULL && !from_map && is_new_node(run, outer, object))
		context = outer->previous;
	if (!jsonld_context_apply_scoped(run, &context, property, SCOPED_TO_PROPERTY) ||
	    (object->context != NULL && !jsonld_context_apply(run, &context, object->context)))
		return false;
	*out = (struct object_scope){ .members = context, .types = context };
	return apply_types(run, object, out);
}

/* The position of an element: the standard's active context and active property. */
struct position {
	const struct active_context *context;
	struct slice key;
	const struct jsonld_term *term; /* the key's, in that context */
	enum keyword under;		/* if it is the value of @graph, @included or @reverse */
	bool from_map;
};

/* What an element expands to. No items and no array is the standard's null. */
struct expanded {
	struct jsonld_items items;
	bool is_array;
};

/* An object whose members are being expanded. */
struct open_object {
	struct jsonld_item *item;
	struct position position;
	struct object_scope scope;
};

static bool expand(struct jsonld_run *run, struct position at, const json_t *element,
		   struct expanded *out);
static bool fill(struct jsonld_run *run, const struct open_object *f,
		 const struct source_object *object);

static struct position within(struct jsonld_run *run, struct position at,
			      const struct active_context *context)
{
	if (context != at.context && at.under == NOT_A_KEYWORD)
		at.term = active_context_term(run, context, at.key);
	at.context = context;
	at.from_map = false;
	return at;
}

static bool has_container(struct position at, unsigned kinds)
{
	return at.term != NULL && (at.term->container & kinds);
}

static bool expand_scalar(struct jsonld_run *run, struct position at, const json_t *scalar,
			  struct expanded *out)
{
	const struct active_context *context = at.context;

	if (at.under == KEYWORD_GRAPH)
		return jsonld_run_drop(run, "a value that belongs to no node", json_slice(scalar));
	return jsonld_context_apply_scoped(run, &context, at.term, SCOPED_TO_PROPERTY) &&
	       jsonld_item_from_scalar(run, context, within(run, at, context).term, scalar,
				       json_slice(scalar), &out->items);
}

static bool expand_array(struct jsonld_run *run, struct position at, const json_t *array,
			 struct expanded *out)
{
	out->is_array = true;
	for (size_t i = 0; i < json_count(array); i++) {
		struct expanded one;

		if (!expand(run, at, json_item((json_t *)array, i), &one))
			return false;
		if (one.is_array && has_container(at, KEY(LIST)) &&
		    !jsonld_items_wrap(run, &one.items, KEYWORD_LIST))
			return false;
		jsonld_items_join(&out->items, one.items);
	}
	return true;
}

/* Appends what the value of a keyword expands to. */
static bool expand_into(struct jsonld_run *run, struct position at, const json_t *value,
			struct jsonld_items *out)
{
	struct expanded result;

	if (!expand(run, at, value, &result))
		return false;
	jsonld_items_join(out, result.items);
	return true;
}

static bool fill_included(struct jsonld_run *run, struct position at, const json_t *value,
			  struct jsonld_item *item)
{
	struct jsonld_items included = { 0 };

	if (!expand_into(run, at, value, &included))
		return false;
	for (const struct jsonld_item *node = included.first; node != NULL; node = node->next)
		if (!jsonld_item_is_node(node))
			return jsonld_run_error(run, "invalid @included value", node->text);
	jsonld_items_join(&item->included, included);
	return true;
}

static bool fill_reverse(struct jsonld_run *run, struct position at, const json_t *value,
			 struct jsonld_item *item)
{
	struct jsonld_items map = { 0 };

	if (!json_is_object(value))
		return jsonld_run_error(run, "invalid @reverse value", json_slice(value));
	if (!expand_into(run, at, value, &map))
		return false;
	for (struct jsonld_item_property *p = map.first ? map.first->properties : NULL; p;
	     p = p->next)
		if (!jsonld_item_add_property(run, item, p->iri, p->values, !p->is_reverse))
			return false;
	return true;
}

static bool is_nestable(struct jsonld_run *run, const struct active_context *context,
			const json_t *value)
{
	for (struct jsonld_member m = { 0 }; jsonld_member_next(value, &m);)
		if (active_context_keyword(run, context, m.key) == KEYWORD_VALUE)
			return false;
	return json_is_object(value);
}

static bool fill_nested(struct jsonld_run *run, const struct open_object *outer,
			struct jsonld_member member)
{
	const struct active_context *context = outer->scope.members;
	struct open_object f = { .item = outer->item, .position = { .context = context, .key = member.key, .term = active_context_term(run, context, member.key),}, .scope = outer->scope,};

	if (!jsonld_context_apply_scoped(run, &f.scope.members, f.position.term,
					 SCOPED_TO_PROPERTY))
		return false;
	for (size_t i = 0; i < json_count(member.value); i++) {
		struct source_object nested = { .json = json_item((json_t *)member.value, i) };

		if (!is_nestable(run, context, nested.json))
			return jsonld_run_error(run, "invalid @nest value", member.key);
		if (json_object_get(nested.json, "@context") != NULL &&
		    !jsonld_run_drop(run, "a @context within @nest", member.key))
			return false;
		if (!jsonld_run_descend(run) || !jsonld_run_ascend(run, fill(run, &f, &nested)))
			return false;
	}
	return true;
}

static bool fill_keyword(struct jsonld_run *run, const struct open_object *f, enum keyword keyword,
			 struct jsonld_member member)
{
	const struct active_context *context = f->scope.members;
	struct position under = { .context = context, .under = keyword };
	struct jsonld_item *item = f->item;

	if (f->position.under == KEYWORD_REVERSE)
		return jsonld_run_error(run, "invalid reverse property map", member.key);
	if (keyword == KEYWORD_NEST)
		return fill_nested(run, f, member);
	if (keyword == KEYWORD_LIST && f->position.under == KEYWORD_GRAPH)
		return jsonld_run_drop(run, "a list that belongs to no node", SLICE(""));
	if (item->has & keyword_bit(keyword) & ~(KEY(INCLUDED) | KEY(TYPE)))
		return jsonld_run_error(run, "colliding keywords", member.key);
	item->has |= keyword_bit(keyword);

	switch (keyword) {
	case KEYWORD_GRAPH:
		return expand_into(run, under, member.value, &item->graph);
	case KEYWORD_INCLUDED:
		return fill_included(run, under, member.value, item);
	case KEYWORD_REVERSE:
		return fill_reverse(run, under, member.value, item);
	case KEYWORD_LIST:
	case KEYWORD_SET:
		return expand_into(run, within(run, f->position, context), member.value,
				   &item->list);
	default:
		return jsonld_item_set_keyword(run,
					       keyword == KEYWORD_TYPE ? f->scope.types : context,
					       item, keyword, member);
	}
}

static bool expand_map_entry(struct jsonld_run *run, struct position at, struct jsonld_member entry,
			     struct jsonld_items *out)
{
	const struct active_context *context = at.context;
	struct expanded values = { 0 };

	if (has_container(at, KEY(ID) | KEY(TYPE)) && context->previous != NULL)
		context = context->previous;
	if (has_container(at, KEY(TYPE)) &&
	    !jsonld_context_apply_scoped(
		    run, &context, active_context_term(run, context, entry.key), SCOPED_TO_MAP_KEY))
		return false;

	struct position inner = within(run, at, context);
	inner.from_map = true;
	if (!jsonld_run_charge(run, JSONLD_STEP) || !expand_array(run, inner, entry.value, &values))
		return false;
	if (values.items.first == NULL)
		return jsonld_run_drop(run, "a key without values", entry.key);
	for (struct jsonld_item *item = values.items.first, *next; item != NULL; item = next) {
		next = item->next;

		struct jsonld_items one = jsonld_items_of(item);
		if (has_container(at, KEY(GRAPH)) && !jsonld_item_is_graph(item) &&
		    !jsonld_items_wrap(run, &one, KEYWORD_GRAPH))
			return false;
		if (!jsonld_item_set_map_key(run, at.context, at.term, one.first, entry.key))
			return false;
		jsonld_items_join(out, one);
	}
	return true;
}

static bool expand_value(struct jsonld_run *run, struct position at, const json_t *value,
			 struct expanded *out)
{
	if (at.term != NULL && at.term->type.keyword == KEYWORD_JSON)
		return jsonld_item_from_json(run, value, &out->items);
	if (!json_is_object(value) ||
	    !has_container(at, KEY(LANGUAGE) | KEY(INDEX) | KEY(TYPE) | KEY(ID)))
		return expand(run, at, value, out);
	out->is_array = true;
	if (has_container(at, KEY(LANGUAGE)))
		return jsonld_items_from_language_map(run, at.context, at.term, value, &out->items);
	for (struct jsonld_member entry = { 0 }; jsonld_member_next(value, &entry);)
		if (!expand_map_entry(run, at, entry, &out->items))
			return false;
	return true;
}

static bool wrap_in_container(struct jsonld_run *run, struct position at, struct expanded *values)
{
	struct jsonld_item *item = values->items.first;

	if (has_container(at, KEY(LIST)) && (values->is_array || !(item->has & KEY(LIST))))
		return jsonld_items_wrap(run, &values->items, KEYWORD_LIST);
	if (!has_container(at, KEY(GRAPH)) || has_container(at, KEY(ID) | KEY(INDEX)))
		return true;
	values->items = (struct jsonld_items){ 0 };
	for (struct jsonld_item *next; item != NULL; item = next) {
		next = item->next;

		struct jsonld_items graph = jsonld_items_of(item);
		if (!jsonld_items_wrap(run, &graph, KEYWORD_GRAPH))
			return false;
		jsonld_items_join(&values->items, graph);
	}
	return true;
}

static bool fill_member(struct jsonld_run *run, const struct open_object *f,
			struct jsonld_member member)
{
	const struct active_context *context = f->scope.members;
	struct position at = {
		.context = context,
		.key = member.key,
		.term = active_context_term(run, context, member.key),
	};
	struct jsonld_iri property = at.term != NULL ? at.term->iri : (struct jsonld_iri){ 0 };
	struct expanded values = { 0 };

	if (at.term == NULL &&
	    !active_context_expand(run, context, at.key, AGAINST_VOCABULARY, &property))
		return false;
	if (!jsonld_run_charge(run, property.text.len))
		return false;
	if (property.keyword != NOT_A_KEYWORD)
		return fill_keyword(run, f, property.keyword, member);
	if (!slice_has(property.text, ':'))
		return jsonld_run_drop(run, "a property that no context defines", member.key);
	if (!expand_value(run, at, member.value, &values))
		return false;
	if (values.items.first == NULL && !values.is_array)
		return true;
	return wrap_in_container(run, at, &values) &&
	       jsonld_item_add_property(run, f->item, property.text, values.items,
					at.term != NULL && at.term->is_reverse);
}

static bool fill(struct jsonld_run *run, const struct open_object *f,
		 const struct source_object *object)
{
	for (struct jsonld_member member = { 0 }; object_next(object, &member);)
		if (!fill_member(run, f, member))
			return false;
	return true;
}

static bool expand_object(struct jsonld_run *run, struct position at,
			  const struct source_object *object, struct expanded *out)
{
	struct open_object f = { .item = jsonld_item_new(run, 0), .position = at };
	struct jsonld_item *item = f.item;

	if (item == NULL || !scope_enter(run, at.context, at.term, object, at.from_map, &f.scope) ||
	    !fill(run, &f, object) || !jsonld_item_check(run, item))
		return false;

	bool is_bare = item->properties == NULL;
	if (item->has & KEY(SET)) {
		*out = (struct expanded){ .items = item->list, .is_array = true };
		return true;
	}
	if (json_is_null(item->value) && !jsonld_item_is_json(item))
		return jsonld_run_drop(run, "a null @value", SLICE(""));
	if (is_bare && item->has == KEY(LANGUAGE))
		return true;
	if (at.under == KEYWORD_GRAPH && (item->has & KEY(VALUE)))
		return jsonld_run_drop(run, "a value that belongs to no node", item->text);
	if (at.under == KEYWORD_GRAPH && is_bare && (item->has & ~KEY(ID)) == 0)
		return jsonld_run_drop(run, "a node of which nothing is said", item->id);
	out->items = jsonld_items_of(item);
	return true;
}

static bool expand(struct jsonld_run *run, struct position at, const json_t *element,
		   struct expanded *out)
{
	*out = (struct expanded){ 0 };
	if (json_is_null(element))
		return true;
	if (!jsonld_run_descend(run))
		return false;
	if (json_is_array(element))
		return jsonld_run_ascend(run, expand_array(run, at, element, out));
	if (!json_is_object(element))
		return jsonld_run_ascend(run, expand_scalar(run, at, element, out));

	struct source_object object = { .json = element,
					.context = json_object_get(element, "@context") };
	return jsonld_run_ascend(run, expand_object(run, at, &object, out));
}

bool jsonld_expand_document(struct jsonld_run *run, const json_t *document,
			    struct jsonld_expansion *out)
{
	const struct jsonld_options *options = run->options;
	const json_t *own_context = json_object_get(document, "@context");
	struct source_object top = {
		.json = document,
		.context = options->context ? options->context : own_context,
		.omit = options->omit,
	};
	struct position at = { .context = active_context_initial(run), .under = KEYWORD_GRAPH };
	struct expanded result = { 0 };

	*out = (struct jsonld_expansion){ 0 };
	if (!json_is_object(document) && !json_is_array(document))
		return jsonld_run_error(run, "a JSON-LD document is an object or an array",
					SLICE(""));
	if (at.context == NULL ||
	    (options->expand_context &&
	     !jsonld_context_apply(run, &at.context, options->expand_context)))
		return false;
	bool expanded = json_is_object(document) ? expand_object(run, at, &top, &result)
						 : expand(run, at, document, &result);

	if (!expanded)
		return false;

	const struct jsonld_item *root = result.is_array ? NULL : result.items.first;
	if (root != NULL && root->has == KEY(GRAPH) && root->properties == NULL)
		out->items = root->graph;
	else
		*out = (struct jsonld_expansion){ .items = result.items, .root = root };
	return true;
}
