/* The standard's Expansion: a document with every name spelt out, and no contexts left. */
#pragma once

#include "jsonld/item.h"

struct jsonld_expansion {
	struct jsonld_items items;
	const struct jsonld_item *root; /* what the outermost object became, if it is a node */
};

/* The result lasts as long as the run and the document. */
MUST_USE bool jsonld_expand_document(struct jsonld_run *run, const json_t *document,
				     struct jsonld_expansion *out);
