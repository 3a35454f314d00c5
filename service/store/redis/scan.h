/*
 * Pages through lasting data in Redis, a primary at a time. A failover or a moving slot could hide
 * records from it, so it fails when it meets either.
 */
#pragma once

#include "store/backend.h"

void redis_scan(struct store_link *link, struct slice cursor, store_page_fn *done, void *caller);
