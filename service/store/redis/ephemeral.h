/*
 * Short-lived data in Redis. Each value begins with the epoch of the primary that took it, and
 * counts only on a primary in that epoch. These are members of `struct backend`.
 */
#pragma once

#include "store/backend.h"

void redis_stamp(const struct store_link *link, struct buffer *key);
void redis_put(struct store_link *link, enum store_space space, struct slice key,
	       struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller);
void redis_read(struct store_link *link, enum read_kind kind, enum store_space space,
		struct slice key, store_done_fn *done, void *caller);
void redis_claim(struct store_link *link, const struct claim *claim, ruling_fn *done, void *caller);
int64_t redis_tokens_deferred_ms(const struct store_link *link);
void redis_resume_tokens(struct store_link *link, store_done_fn *done, void *caller);
void redis_book(struct store_link *link, struct slice key, struct booking booking, backlog_fn *done,
		void *caller);
