#include "jsonld/item.h"

#include "jsonld/iri.h"
#include "jsonld/term.h"

void jsonld_items_join(struct jsonld_items *items, struct jsonld_items more)
{
	if (more.first == NULL)
		return;
	if (items->first == NULL)
		items->first = more.first;
	else
		items->last->next = more.first;
	items->last = more.last;
}

struct jsonld_items jsonld_items_of(struct jsonld_item *item)
{
	item->next = NULL;
	return (struct jsonld_items){ .first = item, .last = item };
}

struct jsonld_item *jsonld_item_new(struct jsonld_run *run, unsigned has)
{
	struct jsonld_item *item = jsonld_run_alloc(run, sizeof(*item));

	if (item != NULL)
		item->has = has;
	return item;
}

bool jsonld_items_wrap(struct jsonld_run *run, struct jsonld_items *items, enum keyword keyword)
{
	struct jsonld_item *outer = jsonld_item_new(run, keyword_bit(keyword));

	if (outer == NULL)
		return false;
	*(keyword == KEYWORD_LIST ? &outer->list : &outer->graph) = *items;
	*items = jsonld_items_of(outer);
	return true;
}

bool jsonld_item_is_node(const struct jsonld_item *item)
{
	return !(item->has & (KEY(VALUE) | KEY(LIST)));
}

static bool has_only(const struct jsonld_item *item, unsigned keywords)
{
	return item->properties == NULL && (item->has & ~keywords) == 0;
}

bool jsonld_item_is_graph(const struct jsonld_item *item)
{
	return (item->has & KEY(GRAPH)) && has_only(item, KEY(GRAPH) | KEY(ID) | KEY(INDEX));
}

bool jsonld_item_is_json(const struct jsonld_item *item)
{
	return item->types != NULL && item->types->name.keyword == KEYWORD_JSON;
}

static bool append_type(struct jsonld_run *run, struct jsonld_item *item, struct jsonld_iri name)
{
	struct jsonld_item_type *type = jsonld_run_alloc(run, sizeof(*type));

	if (type == NULL)
		return false;
	*type = (struct jsonld_item_type){ .next = item->types, .name = name };
	item->has_many_types |= item->types != NULL;
	item->types = type;
	item->has |= KEY(TYPE);
	return true;
}

bool jsonld_item_add_property(struct jsonld_run *run, struct jsonld_item *item, struct slice iri,
			      struct jsonld_items values, bool is_reverse)
{
	struct jsonld_item_property *property = jsonld_run_alloc(run, sizeof(*property));

	if (property == NULL)
		return false;
	for (const struct jsonld_item *value = values.first; is_reverse && value;
	     value = value->next)
		if (!jsonld_item_is_node(value))
			return jsonld_run_error(run, "invalid reverse property value", iri);
	*property = (struct jsonld_item_property){
		.next = item->properties,
		.iri = iri,
		.values = values,
		.is_reverse = is_reverse,
	};
	item->properties = property;
	return true;
}

static bool set_id(struct jsonld_run *run, const struct active_context *context,
		   struct jsonld_item *item, struct slice name, unsigned against)
{
	struct jsonld_iri id;

	if (!active_context_expand(run, context, name, against, &id))
		return false;
	item->has |= KEY(ID);
	item->id = id.text;
	return true;
}

static void set_language(struct jsonld_item *item, const struct active_context *context,
			 const struct jsonld_term *term, struct slice language)
{
	item->language = language;
	item->direction =
		term && term->direction ? json_slice(term->direction) : context->direction;
	if (item->language.ptr != NULL)
		item->has |= KEY(LANGUAGE);
	if (item->direction.ptr != NULL)
		item->has |= KEY(DIRECTION);
}

bool jsonld_item_from_scalar(struct jsonld_run *run, const struct active_context *context,
			     const struct jsonld_term *term, const json_t *scalar,
			     struct slice text, struct jsonld_items *out)
{
	struct jsonld_iri type = term != NULL ? term->type : (struct jsonld_iri){ 0 };
	bool is_string = scalar == NULL || json_is_string(scalar);
	struct jsonld_item *item = jsonld_item_new(run, 0);

	if (item == NULL)
		return false;
	*out = jsonld_items_of(item);
	if (is_string && type.keyword == KEYWORD_ID)
		return set_id(run, context, item, text, AGAINST_BASE);
	if (is_string && type.keyword == KEYWORD_VOCAB)
		return set_id(run, context, item, text, AGAINST_VOCABULARY | AGAINST_BASE);
	item->has = KEY(VALUE);
	item->value = scalar;
	item->text = text;
	if (type.text.ptr != NULL &&
	    (type.keyword == NOT_A_KEYWORD || type.keyword == KEYWORD_JSON))
		return append_type(run, item, type);
	if (is_string)
		set_language(item, context, term,
			     term && term->language ? json_slice(term->language)
						    : context->language);
	return true;
}

bool jsonld_item_from_json(struct jsonld_run *run, const json_t *value, struct jsonld_items *out)
{
	struct jsonld_item *item = jsonld_item_new(run, KEY(VALUE));

	if (item == NULL)
		return false;
	item->value = value;
	*out = jsonld_items_of(item);
	return append_type(run, item,
			   (struct jsonld_iri){ .text = SLICE("@json"), .keyword = KEYWORD_JSON });
}

bool jsonld_items_from_language_map(struct jsonld_run *run, const struct active_context *context,
				    const struct jsonld_term *term, const json_t *map,
				    struct jsonld_items *out)
{
	for (struct jsonld_member m = { 0 }; jsonld_member_next(map, &m);) {
		bool tagged = active_context_keyword(run, context, m.key) != KEYWORD_NONE;

		for (size_t i = 0; i < json_count(m.value); i++) {
			const json_t *text = json_item((json_t *)m.value, i);

			if (json_is_null(text))
				continue;
			if (!json_is_string(text))
				return jsonld_run_error(run, "invalid language map value", m.key);

			struct jsonld_item *item = jsonld_item_new(run, KEY(VALUE));
			if (item == NULL)
				return false;
			item->text = json_slice(text);
			set_language(item, context, term, tagged ? m.key : (struct slice){ 0 });
			jsonld_items_join(out, jsonld_items_of(item));
		}
	}
	return true;
}

static bool set_types(struct jsonld_run *run, const struct active_context *context,
		      struct jsonld_item *item, const json_t *names)
{
	item->has_many_types |= json_is_array(names);
	for (size_t i = 0; i < json_count(names); i++) {
		const json_t *name = json_item((json_t *)names, i);
		struct jsonld_iri type;

		if (!json_is_string(name))
			return jsonld_run_error(run, "invalid type value", SLICE(""));
		if (!active_context_expand(run, context, json_slice(name),
					   AGAINST_VOCABULARY | AGAINST_BASE, &type))
			return false;
		if (type.text.ptr == NULL) {
			if (!jsonld_run_drop(run, "a type that is defined as null",
					     json_slice(name)))
				return false;
		} else if (!append_type(run, item, type)) {
			return false;
		}
	}
	return true;
}

bool jsonld_item_set_keyword(struct jsonld_run *run, const struct active_context *context,
			     struct jsonld_item *item, enum keyword keyword,
			     struct jsonld_member member)
{
	struct slice text = json_slice(member.value);
	bool is_string = json_is_string(member.value);

	switch (keyword) {
	case KEYWORD_ID:
		if (!is_string)
			return jsonld_run_error(run, "invalid @id value", text);
		return set_id(run, context, item, text, AGAINST_BASE);
	case KEYWORD_TYPE:
		return set_types(run, context, item, member.value);
	case KEYWORD_VALUE:
		item->value = member.value;
		item->text = text;
		return true;
	case KEYWORD_LANGUAGE:
		item->language = text;
		return is_string || jsonld_run_error(run, "invalid language-tagged string", text);
	case KEYWORD_DIRECTION:
		item->direction = text;
		if (!is_string || !jsonld_term_is_direction(member.value))
			return jsonld_run_error(run, "invalid base direction", text);
		return true;
	case KEYWORD_INDEX:
		item->index = text;
		if (!is_string)
			return jsonld_run_error(run, "invalid @index value", text);
		return jsonld_run_drop(run, "an @index", text);
	default:
		item->has &= ~keyword_bit(keyword);
		return jsonld_run_drop(run, "a keyword out of place", member.key);
	}
}

/* The key of a map whose term names the property that its keys are values of. */
static bool set_index_property(struct jsonld_run *run, const struct active_context *context,
			       struct slice name, struct jsonld_item *item, struct slice key)
{
	struct jsonld_iri property;
	struct jsonld_items value;

	if (item->has & KEY(VALUE))
		return jsonld_run_error(run, "invalid value object", key);
	return active_context_expand(run, context, name, AGAINST_VOCABULARY, &property) &&
	       jsonld_item_from_scalar(run, context, active_context_term(run, context, name), NULL,
				       key, &value) &&
	       jsonld_item_add_property(run, item, property.text, value, false);
}

bool jsonld_item_set_map_key(struct jsonld_run *run, const struct active_context *context,
			     const struct jsonld_term *term, struct jsonld_item *item,
			     struct slice key)
{
	struct jsonld_iri type;

	if (active_context_keyword(run, context, key) == KEYWORD_NONE)
		return true;
	if (term->index == NULL && (term->container & KEY(INDEX))) {
		if (!(item->has & KEY(INDEX)))
			item->index = key;
		item->has |= KEY(INDEX);
		return jsonld_run_drop(run, "an @index", key);
	}
	if (!jsonld_item_is_node(item) &&
	    !jsonld_run_drop(run, "the key of a value or list in a map", key))
		return false;
	if (term->index != NULL)
		return set_index_property(run, context, json_slice(term->index), item, key);
	if (term->container & KEY(TYPE))
		return active_context_expand(run, context, key, AGAINST_VOCABULARY | AGAINST_BASE,
					     &type) &&
		       append_type(run, item, type);
	if (item->has & KEY(ID))
		return jsonld_run_drop(run, "the key of a node that has its own @id", key);
	return set_id(run, context, item, key, AGAINST_BASE);
}

static bool check_value(struct jsonld_run *run, const struct jsonld_item *item)
{
	const unsigned tags = KEY(LANGUAGE) | KEY(DIRECTION);
	bool is_json = jsonld_item_is_json(item) && !item->has_many_types;

	if (!is_json && (json_is_object(item->value) || json_is_array(item->value)))
		return jsonld_run_error(run, "invalid value object value", SLICE(""));
	if (!has_only(item, KEY(VALUE) | KEY(INDEX) | (item->has & KEY(TYPE) ? KEY(TYPE) : tags)))
		return jsonld_run_error(run, "invalid value object", item->text);
	if (is_json || json_is_null(item->value))
		return true;
	if ((item->has & KEY(LANGUAGE)) && !json_is_string(item->value))
		return jsonld_run_error(run, "invalid language-tagged value", item->language);
	if (!(item->has & KEY(TYPE)))
		return true;
	if (item->types == NULL || item->has_many_types)
		return jsonld_run_error(run, "invalid typed value", item->text);
	if (!jsonld_run_charge(run, item->types->name.text.len))
		return false;
	if (!iri_is_well_formed(item->types->name.text))
		return jsonld_run_error(run, "invalid typed value", item->types->name.text);
	return true;
}

bool jsonld_item_check(struct jsonld_run *run, const struct jsonld_item *item)
{
	if (item->has & KEY(VALUE))
		return check_value(run, item);
	if (item->has & (KEY(LIST) | KEY(SET))) {
		if (!has_only(item, KEY(LIST) | KEY(INDEX)) &&
		    !has_only(item, KEY(SET) | KEY(INDEX)))
			return jsonld_run_error(run, "invalid set or list object", SLICE(""));
		return true;
	}
	return !(item->has & (KEY(LANGUAGE) | KEY(DIRECTION))) ||
	       jsonld_run_drop(run, "a language or direction without a value", item->language);
}
