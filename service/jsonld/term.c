/*
 * The Create Term Definition algorithm of JSON-LD 1.1. A definition is split into its keyword
 * entries, which are then checked in the standard's order and under the standard's error names. A
 * term may use others of the same context, so those are defined first; the state TERM_DEFINING
 * detects a cycle.
 */
#include "jsonld/term.h"

#include <string.h>

#include "jsonld/iri.h"

enum {
	TERM_WORK = 8 * JSONLD_STEP,
	DEFINITION_KEYS = KEY(ID) | KEY(REVERSE) | KEY(CONTAINER) | KEY(CONTEXT) | KEY(DIRECTION) |
			  KEY(INDEX) | KEY(LANGUAGE) | KEY(NEST) | KEY(PREFIX) | KEY(PROTECTED) |
			  KEY(TYPE),
};

/* A term that is being defined, with the entries of its definition indexed by keyword. */
struct term_parser {
	const struct jsonld_term_definer *definer;
	struct jsonld_run *run;
	struct jsonld_term *term;
	const json_t *entry[KEYWORD_VOCAB + 1];
	unsigned keys;
};

#define invalid(parser, error) jsonld_run_error((parser)->run, error, (parser)->term->name)

bool jsonld_term_is_direction(const json_t *value)
{
	return json_is_null(value) || slice_is(json_slice(value), "ltr") ||
	       slice_is(json_slice(value), "rtl");
}

static bool define_first(struct term_parser *p, struct slice name)
{
	struct jsonld_term *needed = active_context_own_term(p->run, p->definer->context, name);

	return needed == NULL || jsonld_term_define(p->definer, needed);
}

/* IRI Expansion in a context whose terms are not all defined yet. */
static bool expand(struct term_parser *p, struct slice name, struct jsonld_iri *out)
{
	const struct active_context *context = p->definer->context;
	struct slice prefix, suffix;

	if (!keyword_like(name)) {
		if (!define_first(p, name))
			return false;
		if (iri_split_compact(name, &prefix, &suffix) &&
		    active_context_term(p->run, context, name) == NULL && !define_first(p, prefix))
			return false;
	}
	return active_context_expand(p->run, context, name, AGAINST_VOCABULARY, out) &&
	       jsonld_run_charge(p->run, out->text.len);
}

static bool read_entries(struct term_parser *p)
{
	const json_t *source = p->term->source;

	if (json_is_null(source) || json_is_string(source)) {
		p->entry[KEYWORD_ID] = source;
		p->keys = KEY(ID);
		return true;
	}
	for (struct jsonld_member m = { 0 }; jsonld_member_next(source, &m);) {
		enum keyword keyword = keyword_of(m.key);

		p->entry[keyword] = m.value;
		p->keys |= keyword_bit(keyword);
		if (!jsonld_run_charge(p->run, JSONLD_STEP + json_string_length(m.value)))
			return false;
	}
	if (!json_is_object(source) || (p->keys & ~(unsigned)DEFINITION_KEYS) != 0)
		return invalid(p, "invalid term definition");
	return true;
}

/* @type may be given a @set container or protection. No other keyword may be touched. */
static bool may_define_keyword(const struct jsonld_term *term)
{
	const json_t *container = json_object_get(term->source, "@container");
	size_t allowed = (size_t)slice_is(json_slice(container), "@set") +
			 (json_object_get(term->source, "@protected") != NULL);

	return keyword_of(term->name) == KEYWORD_TYPE && allowed > 0 &&
	       json_object_size(term->source) == allowed;
}

static bool ignore(struct term_parser *p, struct slice word)
{
	p->term->state = TERM_IGNORED;
	return jsonld_run_drop(p->run, "a word that only looks like a keyword", word);
}

static bool read_type(struct term_parser *p)
{
	const json_t *type = p->entry[KEYWORD_TYPE];
	struct jsonld_iri *out = &p->term->type;

	if (type == NULL)
		return true;
	if (json_is_string(type) && !expand(p, json_slice(type), out))
		return false;
	if (!(keyword_bit(out->keyword) & (KEY(ID) | KEY(JSON) | KEY(NONE) | KEY(VOCAB))) &&
	    !iri_is_absolute(out->text))
		return invalid(p, "invalid type mapping");
	return true;
}

static bool names_a_node(struct slice text)
{
	return iri_is_absolute(text) || iri_is_blank(text);
}

static bool read_reverse(struct term_parser *p)
{
	const json_t *reverse = p->entry[KEYWORD_REVERSE];
	const json_t *container = p->entry[KEYWORD_CONTAINER];
	enum keyword kind = keyword_of(json_slice(container));

	if (p->keys & (KEY(ID) | KEY(NEST)))
		return invalid(p, "invalid reverse property");
	if (keyword_like(json_slice(reverse)))
		return ignore(p, json_slice(reverse));
	if (json_is_string(reverse) && !expand(p, json_slice(reverse), &p->term->iri))
		return false;
	if (!names_a_node(p->term->iri.text))
		return invalid(p, "invalid IRI mapping");
	p->term->is_reverse = true;
	if (json_is_null(container))
		p->entry[KEYWORD_CONTAINER] = container = NULL;
	if (container != NULL && kind != KEYWORD_SET && kind != KEYWORD_INDEX)
		return invalid(p, "invalid reverse property");
	return true;
}

static bool looks_like_iri(struct slice name)
{
	return slice_has(name, '/') ||
	       (name.len > 2 && slice_has(slice_from(name.ptr + 1, name.len - 2), ':'));
}

/* A term that looks like an IRI may stand for that IRI only. */
static bool check_iri_term(struct term_parser *p)
{
	struct jsonld_iri own;

	p->term->state = TERM_IGNORED;
	if (!expand(p, p->term->name, &own))
		return false;
	p->term->state = TERM_DEFINING;
	return slice_equal(own.text, p->term->iri.text) || invalid(p, "invalid IRI mapping");
}

static bool read_id(struct term_parser *p)
{
	struct jsonld_term *term = p->term;
	const json_t *id = p->entry[KEYWORD_ID];

	if (json_is_null(id))
		return true;
	if (keyword_like(json_slice(id)) && keyword_of(json_slice(id)) == NOT_A_KEYWORD)
		return ignore(p, json_slice(id));
	if (json_is_string(id) && !expand(p, json_slice(id), &term->iri))
		return false;
	if (term->iri.keyword == KEYWORD_CONTEXT)
		return invalid(p, "invalid keyword alias");
	if (term->iri.keyword == NOT_A_KEYWORD && !names_a_node(term->iri.text))
		return invalid(p, "invalid IRI mapping");
	if (looks_like_iri(term->name))
		return check_iri_term(p);

	struct slice iri = term->iri.text;
	term->is_prefix = json_is_string(term->source) && !slice_has(term->name, ':') &&
			  (iri_is_blank(iri) || strchr(":/?#[]@", iri.ptr[iri.len - 1]) != NULL);
	return true;
}

/* For a definition that gives no IRI but the term's own name. */
static bool infer_id(struct term_parser *p)
{
	const struct active_context *context = p->definer->context;
	struct jsonld_term *term = p->term;
	struct slice prefix, suffix;

	term->iri = (struct jsonld_iri){ .text = term->name, .keyword = keyword_of(term->name) };
	if (iri_split_compact(term->name, &prefix, &suffix)) {
		if (!define_first(p, prefix))
			return false;

		const struct jsonld_term *start = active_context_term(p->run, context, prefix);
		if (start == NULL || start->iri.text.ptr == NULL)
			return true;
		return jsonld_run_join(p->run, start->iri.text, suffix, &term->iri.text);
	}
	if (prefix.len > 0 || term->iri.keyword == KEYWORD_TYPE)
		return true;
	if (context->vocabulary.ptr == NULL)
		return invalid(p, "invalid IRI mapping");
	if (!jsonld_run_join(p->run, context->vocabulary, term->name, &term->iri.text))
		return false;
	if (slice_has(term->name, '/') && !iri_is_absolute(term->iri.text))
		return invalid(p, "invalid IRI mapping");
	return true;
}

static bool read_iri(struct term_parser *p)
{
	if (p->keys & KEY(REVERSE))
		return read_reverse(p);
	if ((p->keys & KEY(ID)) && !slice_equal(json_slice(p->entry[KEYWORD_ID]), p->term->name))
		return read_id(p);
	return infer_id(p);
}

static bool is_container(unsigned kinds)
{
	static const unsigned with_or_without_set[] = { KEY(GRAPH),
							KEY(ID),
							KEY(INDEX),
							KEY(LANGUAGE),
							KEY(TYPE),
							KEY(GRAPH) | KEY(ID),
							KEY(GRAPH) | KEY(INDEX) };

	for (size_t i = 0; i < COUNT_OF(with_or_without_set); i++)
		if ((kinds & ~KEY(SET)) == with_or_without_set[i])
			return true;
	return kinds == KEY(LIST) || kinds == KEY(SET);
}

static bool read_container(struct term_parser *p)
{
	json_t *container = (json_t *)p->entry[KEYWORD_CONTAINER];
	struct jsonld_term *term = p->term;

	if (container == NULL)
		return true;
	for (size_t i = 0; i < json_count(container); i++) {
		unsigned kind = keyword_bit(keyword_of(json_slice(json_item(container, i))));

		if (term->container & kind)
			return invalid(p, "invalid container mapping");
		term->container |= kind;
	}
	if (!is_container(term->container))
		return invalid(p, "invalid container mapping");
	if (!(term->container & KEY(TYPE)))
		return true;
	if (term->type.text.ptr == NULL)
		term->type = (struct jsonld_iri){ .text = SLICE("@id"), .keyword = KEYWORD_ID };
	if (term->type.keyword != KEYWORD_ID && term->type.keyword != KEYWORD_VOCAB)
		return invalid(p, "invalid type mapping");
	return true;
}

static bool read_index(struct term_parser *p)
{
	struct jsonld_iri property = { 0 };

	p->term->index = p->entry[KEYWORD_INDEX];
	if (p->term->index == NULL)
		return true;
	if (json_is_string(p->term->index) && !expand(p, json_slice(p->term->index), &property))
		return false;
	if (!(p->term->container & KEY(INDEX)) || !iri_is_absolute(property.text))
		return invalid(p, "invalid term definition");
	return true;
}

static bool read_language(struct term_parser *p)
{
	struct jsonld_term *term = p->term;

	if (p->keys & KEY(TYPE))
		return true;
	term->language = p->entry[KEYWORD_LANGUAGE];
	term->direction = p->entry[KEYWORD_DIRECTION];
	if (term->language && !json_is_null(term->language) && !json_is_string(term->language))
		return invalid(p, "invalid language mapping");
	if (term->direction != NULL && !jsonld_term_is_direction(term->direction))
		return invalid(p, "invalid base direction");
	return true;
}

static bool read_nest(struct term_parser *p)
{
	const json_t *nest = p->term->nest = p->entry[KEYWORD_NEST];
	enum keyword keyword = keyword_of(json_slice(nest));

	if (nest != NULL &&
	    (!json_is_string(nest) || (keyword != NOT_A_KEYWORD && keyword != KEYWORD_NEST)))
		return invalid(p, "invalid @nest value");
	return true;
}

static bool read_prefix(struct term_parser *p)
{
	const json_t *prefix = p->entry[KEYWORD_PREFIX];

	if (prefix == NULL)
		return true;
	if (slice_has_any(p->term->name, ":/"))
		return invalid(p, "invalid term definition");
	if (!json_is_boolean(prefix))
		return invalid(p, "invalid @prefix value");
	p->term->is_prefix = json_is_true(prefix);
	if (p->term->is_prefix && p->term->iri.keyword != NOT_A_KEYWORD)
		return invalid(p, "invalid term definition");
	return true;
}

static bool read_definition(struct term_parser *p)
{
	const json_t *protect = p->entry[KEYWORD_PROTECTED];

	if (protect != NULL && !json_is_boolean(protect))
		return invalid(p, "invalid @protected value");
	p->term->is_protected = protect != NULL ? json_is_true(protect) : p->definer->protect;
	p->term->context = p->entry[KEYWORD_CONTEXT];
	p->term->context_base = p->definer->base_url;
	if (!read_type(p) || !read_iri(p))
		return false;
	if (p->term->state == TERM_IGNORED)
		return true;
	return read_container(p) && read_index(p) && read_language(p) && read_nest(p) &&
	       read_prefix(p);
}

static bool same_json(const json_t *a, const json_t *b)
{
	return a == b || json_equal(a, b);
}

static bool same_definition(const struct jsonld_term *a, const struct jsonld_term *b)
{
	return slice_equal(a->iri.text, b->iri.text) && slice_equal(a->type.text, b->type.text) &&
	       a->container == b->container && a->is_prefix == b->is_prefix &&
	       a->is_reverse == b->is_reverse && same_json(a->language, b->language) &&
	       same_json(a->direction, b->direction) && same_json(a->index, b->index) &&
	       same_json(a->nest, b->nest) && same_json(a->context, b->context);
}

/* Puts the term in the place of its parent's, unless that is protected. */
static bool replace_previous(struct term_parser *p)
{
	struct active_context *context = p->definer->context;
	struct jsonld_term *term = p->term;
	const struct jsonld_term *previous =
		active_context_term(p->run, context->parent, term->name);

	if (previous != NULL && previous->is_protected) {
		if (!p->definer->override_protected) {
			if (term->state == TERM_IGNORED || !same_definition(term, previous))
				return invalid(p, "protected term redefinition");
			term->is_protected = true;
			term->context_base = previous->context_base;
		}
		context->protected_count--;
	}
	if (term->state != TERM_IGNORED) {
		term->state = TERM_DEFINED;
		context->protected_count += term->is_protected;
	}
	return true;
}

bool jsonld_term_define(const struct jsonld_term_definer *definer, struct jsonld_term *term)
{
	struct term_parser p = { .definer = definer, .run = definer->run, .term = term };

	if (term->state != TERM_PENDING)
		return term->state != TERM_DEFINING || invalid(&p, "cyclic IRI mapping");
	term->state = TERM_DEFINING;
	if (term->name.len == 0)
		return invalid(&p, "invalid term definition");
	if (keyword_like(term->name) && keyword_of(term->name) == NOT_A_KEYWORD)
		return ignore(&p, term->name);
	if (keyword_like(term->name) && !may_define_keyword(term))
		return invalid(&p, "keyword redefinition");
	return jsonld_run_charge(p.run, TERM_WORK) && jsonld_run_descend(p.run) &&
	       jsonld_run_ascend(p.run,
				 read_entries(&p) && read_definition(&p) && replace_previous(&p));
}
