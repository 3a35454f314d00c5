/* The accounts that no password opens, under any spelling: see account/name_fold.h. */
#pragma once

#include "base/arena.h"
#include "base/table.h"

/* Zero is empty. */
struct keys_only {
	struct arena arena;
	struct table table;
};

MUST_USE bool keys_only_add(struct keys_only *set, struct slice account, struct fault *why);
void keys_only_free(struct keys_only *set);

/*
 * FAULT_KEYS_ONLY if the name could be one of them. Only what precedes "@" is compared, unless
 * `by_domain` is set and both names have a domain.
 */
MUST_USE bool keys_only_check(const struct keys_only *set, struct slice name, bool by_domain,
			      struct fault *why);
