#include "jsonld/item.h"

#include "jsonld/iri.h"
#include "jsonld/term.h"

void items_join(struct items *items, struct items more)
{
	if (more.first == NULL)
		return;
	if (items->first == NULL)
		items->first = more.first;
	else
		items->last->next = more.first;
	items->last = more.last;
}

struct items items_of(struct item *item)
{
	item->next = NULL;
	return (struct items){ item, item };
}

struct item *item_new(struct run *run, unsigned has)
{
	struct item *item = run_alloc(run, sizeof(*item));

	if (item != NULL)
		item->has = has;
	return item;
}

bool items_wrap(struct run *run, struct items *items, enum keyword keyword)
{
	struct item *outer = item_new(run, keyword_bit(keyword));

	if (outer == NULL)
		return false;
	*(keyword == KEYWORD_LIST ? &outer->list : &outer->graph) = *items;
	*items = items_of(outer);
	return true;
}

bool item_is_node(const struct item *item)
{
	return !(item->has & (KEY(VALUE) | KEY(LIST)));
}

static bool has_only(const struct item *item, unsigned keywords)
{
	return item->properties == NULL && (item->has & ~keywords) == 0;
}

bool item_is_graph(const struct item *item)
{
	return (item->has & KEY(GRAPH)) && has_only(item, KEY(GRAPH) | KEY(ID) | KEY(INDEX));
}

bool item_is_json(const struct item *item)
{
	return item->types != NULL && item->types->name.keyword == KEYWORD_JSON;
}

static bool append_type(struct run *run, struct item *item, struct meaning name)
{
	struct item_type *type = run_alloc(run, sizeof(*type));

	if (type == NULL)
		return false;
	*type = (struct item_type){ item->types, name };
	item->has_many_types |= item->types != NULL;
	item->types = type;
	item->has |= KEY(TYPE);
	return true;
}

bool item_add_property(struct run *run, struct item *item, struct slice iri, struct items values,
		       bool is_reverse)
{
	struct item_property *property = run_alloc(run, sizeof(*property));

	if (property == NULL)
		return false;
	for (const struct item *value = values.first; is_reverse && value; value = value->next)
		if (!item_is_node(value))
			return run_error(run, "invalid reverse property value", iri);
	*property = (struct item_property){ item->properties, iri, values, is_reverse };
	item->properties = property;
	return true;
}

static bool set_id(struct run *run, const struct active_context *context, struct item *item,
		   struct slice name, unsigned against)
{
	struct meaning id;

	if (!active_expand(run, context, name, against, &id))
		return false;
	item->has |= KEY(ID);
	item->id = id.text;
	return true;
}

static void set_language(struct item *item, const struct active_context *context,
			 const struct term *term, struct slice language)
{
	item->language = language;
	item->direction =
		term && term->direction ? json_slice(term->direction) : context->direction;
	if (item->language.ptr != NULL)
		item->has |= KEY(LANGUAGE);
	if (item->direction.ptr != NULL)
		item->has |= KEY(DIRECTION);
}

bool item_from_scalar(struct run *run, const struct active_context *context,
		      const struct term *term, const json_t *scalar, struct slice text,
		      struct items *out)
{
	struct meaning type = term != NULL ? term->type : (struct meaning){ 0 };
	bool is_string = scalar == NULL || json_is_string(scalar);
	struct item *item = item_new(run, 0);

	if (item == NULL)
		return false;
	*out = items_of(item);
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

bool item_from_json(struct run *run, const json_t *value, struct items *out)
{
	struct item *item = item_new(run, KEY(VALUE));

	if (item == NULL)
		return false;
	item->value = value;
	*out = items_of(item);
	return append_type(run, item, (struct meaning){ SLICE("@json"), KEYWORD_JSON });
}

bool items_from_language_map(struct run *run, const struct active_context *context,
			     const struct term *term, const json_t *map, struct items *out)
{
	for (struct member m = { 0 }; member_next(map, &m);) {
		bool tagged = active_keyword(run, context, m.key) != KEYWORD_NONE;

		for (size_t i = 0; i < json_count(m.value); i++) {
			const json_t *text = json_item((json_t *)m.value, i);

			if (json_is_null(text))
				continue;
			if (!json_is_string(text))
				return run_error(run, "invalid language map value", m.key);

			struct item *item = item_new(run, KEY(VALUE));
			if (item == NULL)
				return false;
			item->text = json_slice(text);
			set_language(item, context, term, tagged ? m.key : (struct slice){ 0 });
			items_join(out, items_of(item));
		}
	}
	return true;
}

static bool set_types(struct run *run, const struct active_context *context, struct item *item,
		      const json_t *names)
{
	item->has_many_types |= json_is_array(names);
	for (size_t i = 0; i < json_count(names); i++) {
		const json_t *name = json_item((json_t *)names, i);
		struct meaning type;

		if (!json_is_string(name))
			return run_error(run, "invalid type value", SLICE(""));
		if (!active_expand(run, context, json_slice(name),
				   AGAINST_VOCABULARY | AGAINST_BASE, &type))
			return false;
		if (type.text.ptr == NULL
			    ? !run_drop(run, "a type that is defined as null", json_slice(name))
			    : !append_type(run, item, type))
			return false;
	}
	return true;
}

bool item_set_keyword(struct run *run, const struct active_context *context, struct item *item,
		      enum keyword keyword, struct member member)
{
	struct slice text = json_slice(member.value);
	bool is_string = json_is_string(member.value);

	switch (keyword) {
	case KEYWORD_ID:
		return is_string ? set_id(run, context, item, text, AGAINST_BASE)
				 : run_error(run, "invalid @id value", text);
	case KEYWORD_TYPE:
		return set_types(run, context, item, member.value);
	case KEYWORD_VALUE:
		item->value = member.value;
		item->text = text;
		return true;
	case KEYWORD_LANGUAGE:
		item->language = text;
		return is_string || run_error(run, "invalid language-tagged string", text);
	case KEYWORD_DIRECTION:
		item->direction = text;
		return (is_string && term_is_direction(member.value)) ||
		       run_error(run, "invalid base direction", text);
	case KEYWORD_INDEX:
		item->index = text;
		return is_string ? run_drop(run, "an @index", text)
				 : run_error(run, "invalid @index value", text);
	default:
		item->has &= ~keyword_bit(keyword);
		return run_drop(run, "a keyword out of place", member.key);
	}
}

/* The key of a map whose term names the property that its keys are values of. */
static bool set_index_property(struct run *run, const struct active_context *context,
			       struct slice name, struct item *item, struct slice key)
{
	struct meaning property;
	struct items value;

	if (item->has & KEY(VALUE))
		return run_error(run, "invalid value object", key);
	return active_expand(run, context, name, AGAINST_VOCABULARY, &property) &&
	       item_from_scalar(run, context, active_term(run, context, name), NULL, key, &value) &&
	       item_add_property(run, item, property.text, value, false);
}

bool item_set_map_key(struct run *run, const struct active_context *context,
		      const struct term *term, struct item *item, struct slice key)
{
	struct meaning type;

	if (active_keyword(run, context, key) == KEYWORD_NONE)
		return true;
	if (term->index == NULL && (term->container & KEY(INDEX))) {
		if (!(item->has & KEY(INDEX)))
			item->index = key;
		item->has |= KEY(INDEX);
		return run_drop(run, "an @index", key);
	}
	if (!item_is_node(item) && !run_drop(run, "the key of a value or list in a map", key))
		return false;
	if (term->index != NULL)
		return set_index_property(run, context, json_slice(term->index), item, key);
	if (term->container & KEY(TYPE))
		return active_expand(run, context, key, AGAINST_VOCABULARY | AGAINST_BASE, &type) &&
		       append_type(run, item, type);
	if (item->has & KEY(ID))
		return run_drop(run, "the key of a node that has its own @id", key);
	return set_id(run, context, item, key, AGAINST_BASE);
}

static bool check_value(struct run *run, const struct item *item)
{
	const unsigned tags = KEY(LANGUAGE) | KEY(DIRECTION);
	bool is_json = item_is_json(item) && !item->has_many_types;

	if (!is_json && (json_is_object(item->value) || json_is_array(item->value)))
		return run_error(run, "invalid value object value", SLICE(""));
	if (!has_only(item, KEY(VALUE) | KEY(INDEX) | (item->has & KEY(TYPE) ? KEY(TYPE) : tags)))
		return run_error(run, "invalid value object", item->text);
	if (is_json || json_is_null(item->value))
		return true;
	if ((item->has & KEY(LANGUAGE)) && !json_is_string(item->value))
		return run_error(run, "invalid language-tagged value", item->language);
	if (!(item->has & KEY(TYPE)))
		return true;
	if (item->types == NULL || item->has_many_types)
		return run_error(run, "invalid typed value", item->text);
	return run_spend(run, item->types->name.text.len) &&
	       (iri_is_well_formed(item->types->name.text) ||
		run_error(run, "invalid typed value", item->types->name.text));
}

bool item_check(struct run *run, const struct item *item)
{
	if (item->has & KEY(VALUE))
		return check_value(run, item);
	if (item->has & (KEY(LIST) | KEY(SET)))
		return has_only(item, KEY(LIST) | KEY(INDEX)) ||
		       has_only(item, KEY(SET) | KEY(INDEX)) ||
		       run_error(run, "invalid set or list object", SLICE(""));
	return !(item->has & (KEY(LANGUAGE) | KEY(DIRECTION))) ||
	       run_drop(run, "a language or direction without a value", item->language);
}
