/*
 * Passwords that were right a while ago, as hashes under a key that only this process knows.
 * Safe from any thread. It remembers one password for each name, realm and service.
 */
#pragma once

#include "passwords/backend.h"

/* NULL when memory runs out. */
MUST_USE struct password_cache *password_cache_new(unsigned lifetime_ms, size_t max_bytes);
/* Takes NULL. */
void password_cache_free(struct password_cache *cache);

/* Makes room by forgetting the oldest. */
void password_cache_put(struct password_cache *cache, const struct password_question *question,
			struct slice details, int64_t steady_ms);
/*
 * If the password is known to be right, appends the details that were stored with it. This does not
 * extend the life of the entry.
 */
MUST_USE bool password_cache_get(struct password_cache *cache,
				 const struct password_question *question, struct buffer *details,
				 int64_t steady_ms);
