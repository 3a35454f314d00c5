#include "store/page.h"

void store_page_add(struct store_page_builder *page, const struct store_record *record)
{
	struct store_record copy = { .expires_ms = record->expires_ms };
	struct fault why;

	if (!arena_copy(&page->arena, record->key, &copy.key, &why) ||
	    !arena_copy(&page->arena, record->value, &copy.value, &why))
		page->records.failed = true;
	buffer_add(&page->records, slice_from(&copy, sizeof(copy)));
	page->count++;
	page->bytes += record->value.len;
}

void store_page_deliver(const struct store_page_builder *page, store_page_fn *done, void *caller)
{
	struct fault why;

	if (buffer_check(&page->records, &why) && buffer_check(&page->next, &why))
		done(caller, &(struct store_page){ .records = (const void *)page->records.ptr,
						   .count = page->count,
						   .next = buffer_slice(&page->next) });
	else
		store_page_fail(done, caller, &why);
}

void store_page_free(struct store_page_builder *page)
{
	arena_free(&page->arena);
	buffer_free(&page->records);
	buffer_free(&page->next);
}
