/*
 * The limits that keep a hostile document cheap. A small document can ask for a great deal of work,
 * so everything in this directory counts what it does. Exceeding a limit is FAULT_TOO_LARGE.
 */
#pragma once

#include "base/fault.h"

enum {
	/* In units of a byte handled, or about a nanosecond. */
	JSONLD_MAX_WORK = 32 * 1000 * 1000,
	/* What a small operation, such as a look-up, costs. */
	JSONLD_STEP = 32,

	JSONLD_MAX_MEMORY = 8 * 1024 * 1024, /* to expand one document */
	JSONLD_MAX_DEPTH = 128,		     /* of any recursion */
	JSONLD_MAX_CONTEXTS = 128,	     /* in force at one place in a document */
	JSONLD_MAX_IRI = 16384,		     /* when put together from parts */
	RDF_MAX_QUADS = 16384,
	RDF_MAX_TEXT = 4 * 1024 * 1024, /* of all quads, written out */
};

/* Starts zeroed. Use one budget for all the documents of a message, to bound their sum. */
struct jsonld_budget {
	size_t used;
};

MUST_USE static inline bool jsonld_budget_charge(struct jsonld_budget *budget, size_t work,
						 struct fault *why)
{
	budget->used += work;
	if (budget->used > JSONLD_MAX_WORK)
		return refuse(why, FAULT_TOO_LARGE,
			      "the linked data takes too much work to process");
	return true;
}
