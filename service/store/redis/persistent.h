/* Lasting data in Redis: a string for each record. These are members of `struct backend`. */
#pragma once

#include "store/backend.h"

#define LASTING_KIND "lasting:"

void redis_load(struct store_link *link, struct slice key, store_done_fn *done, void *caller);
void redis_swap(struct store_link *link, const struct store_change *change, store_done_fn *done,
		void *caller);
void redis_accept(struct store_link *link, store_done_fn *done, void *caller);
void redis_inspect(struct store_link *link, store_facts_fn *done, void *caller);
