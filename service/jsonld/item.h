/* A document in expanded form, and the steps of expansion that need no recursion. */
#pragma once

#include "jsonld/active.h"

struct jsonld_items {
	struct jsonld_item *first;
	struct jsonld_item *last;
};

struct jsonld_item_type {
	struct jsonld_item_type *next;
	struct jsonld_iri name;
};

/* An item may have several with one IRI. */
struct jsonld_item_property {
	struct jsonld_item_property *next;
	struct slice iri;
	struct jsonld_items values;
	bool is_reverse;
};

/* A node, value, list or graph object. It borrows from the document and from its run. */
struct jsonld_item {
	struct jsonld_item *next;
	unsigned has; /* the keywords among its members */
	bool has_many_types;

	struct slice id;
	struct slice index;
	struct jsonld_item_type *types;
	struct jsonld_item_property *properties;
	struct jsonld_items graph;
	struct jsonld_items included;
	struct jsonld_items list; /* of @list or @set */

	const json_t *value; /* NULL for a string that was a key */
	struct slice text;   /* of a string */
	struct slice language;
	struct slice direction;
};

/* Moves all of `more` to the end of `items`. */
void jsonld_items_join(struct jsonld_items *items, struct jsonld_items more);
struct jsonld_items jsonld_items_of(struct jsonld_item *item);

/* NULL on failure. */
MUST_USE struct jsonld_item *jsonld_item_new(struct jsonld_run *run, unsigned has);
/* Replaces the items with one that holds them, as its @list or its @graph. */
MUST_USE bool jsonld_items_wrap(struct jsonld_run *run, struct jsonld_items *items,
				enum keyword keyword);

bool jsonld_item_is_node(const struct jsonld_item *item);
bool jsonld_item_is_graph(const struct jsonld_item *item);
bool jsonld_item_is_json(const struct jsonld_item *item);

MUST_USE bool jsonld_item_add_property(struct jsonld_run *run, struct jsonld_item *item,
				       struct slice iri, struct jsonld_items values,
				       bool is_reverse);

/* The standard's Value Expansion, of a scalar or (if that is NULL) of `text`. */
MUST_USE bool jsonld_item_from_scalar(struct jsonld_run *run, const struct active_context *context,
				      const struct jsonld_term *term, const json_t *scalar,
				      struct slice text, struct jsonld_items *out);
MUST_USE bool jsonld_item_from_json(struct jsonld_run *run, const json_t *value,
				    struct jsonld_items *out);
MUST_USE bool jsonld_items_from_language_map(struct jsonld_run *run,
					     const struct active_context *context,
					     const struct jsonld_term *term, const json_t *map,
					     struct jsonld_items *out);

/* Stores a keyword member whose value holds no items: @id, @value, @language and the like. */
MUST_USE bool jsonld_item_set_keyword(struct jsonld_run *run, const struct active_context *context,
				      struct jsonld_item *item, enum keyword keyword,
				      struct jsonld_member member);
/* Applies to an item the key under which it stands in an index, id or type map. */
MUST_USE bool jsonld_item_set_map_key(struct jsonld_run *run, const struct active_context *context,
				      const struct jsonld_term *term, struct jsonld_item *item,
				      struct slice key);
/* Whether the members of a finished item go together. */
MUST_USE bool jsonld_item_check(struct jsonld_run *run, const struct jsonld_item *item);
