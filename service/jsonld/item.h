/* A document in expanded form, and the steps of expansion that need no recursion. */
#pragma once

#include "jsonld/active.h"

struct items {
	struct item *first;
	struct item *last;
};

struct item_type {
	struct item_type *next;
	struct meaning name;
};

/* An item may have several with one IRI. */
struct item_property {
	struct item_property *next;
	struct slice iri;
	struct items values;
	bool is_reverse;
};

/* A node, value, list or graph object. It borrows from the document and from its run. */
struct item {
	struct item *next;
	unsigned has; /* the keywords among its members */
	bool has_many_types;

	struct slice id;
	struct slice index;
	struct item_type *types;
	struct item_property *properties;
	struct items graph;
	struct items included;
	struct items list; /* of @list or @set */

	const json_t *value; /* NULL for a string that was a key */
	struct slice text;   /* of a string */
	struct slice language;
	struct slice direction;
};

/* Moves all of `more` to the end of `items`. */
void items_join(struct items *items, struct items more);
struct items items_of(struct item *item);

/* NULL on failure. */
MUST_USE struct item *item_new(struct run *run, unsigned has);
/* Replaces the items with one that holds them, as its @list or its @graph. */
MUST_USE bool items_wrap(struct run *run, struct items *items, enum keyword keyword);

bool item_is_node(const struct item *item);
bool item_is_graph(const struct item *item);
bool item_is_json(const struct item *item);

MUST_USE bool item_add_property(struct run *run, struct item *item, struct slice iri,
				struct items values, bool is_reverse);

/* The standard's Value Expansion, of a scalar or (if that is NULL) of `text`. */
MUST_USE bool item_from_scalar(struct run *run, const struct active_context *context,
			       const struct term *term, const json_t *scalar, struct slice text,
			       struct items *out);
MUST_USE bool item_from_json(struct run *run, const json_t *value, struct items *out);
MUST_USE bool items_from_language_map(struct run *run, const struct active_context *context,
				      const struct term *term, const json_t *map,
				      struct items *out);

/* Takes a keyword member whose value holds no items: @id, @value, @language and the like. */
MUST_USE bool item_set_keyword(struct run *run, const struct active_context *context,
			       struct item *item, enum keyword keyword, struct member member);
/* Gives an item what its key in an index, id or type map says of it. */
MUST_USE bool item_set_map_key(struct run *run, const struct active_context *context,
			       const struct term *term, struct item *item, struct slice key);
/* Whether the members of a finished item go together. */
MUST_USE bool item_check(struct run *run, const struct item *item);
