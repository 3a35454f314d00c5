/* Records gathered for one page of a scan. Zero is empty. */
#pragma once

#include "base/arena.h"
#include "store/store.h"

struct store_page_builder {
	struct arena arena;
	struct buffer records; /* an array of struct store_record */
	struct buffer next;
	size_t count;
	size_t bytes;
};

/* Copies the record. If memory runs out, store_page_deliver() reports it. */
void store_page_add(struct store_page_builder *page, const struct store_record *record);
void store_page_deliver(const struct store_page_builder *page, store_page_fn *done, void *caller);
void store_page_free(struct store_page_builder *page);

static inline void store_page_fail(store_page_fn *done, void *caller, const struct fault *why)
{
	done(caller, &(struct store_page){ .why = why });
}
