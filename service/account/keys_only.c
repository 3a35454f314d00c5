/* The table holds two keys for each account: "LOCAL" and "LOCAL@DOMAIN", whose DOMAIN may be "". */
#include "account/keys_only.h"

#include "account/name_fold.h"

static bool add_key(struct keys_only *set, struct slice key, struct fault *why)
{
	if (table_find(&set->table, key) != NULL)
		return true;

	struct table_node *node = arena_alloc(&set->arena, sizeof(*node));
	return (node != NULL && arena_copy(&set->arena, key, &key, why) &&
		table_insert(&set->table, node, key)) ||
	       out_of_memory(why);
}

bool keys_only_add(struct keys_only *set, struct slice account, struct fault *why)
{
	SCOPED_BUFFER(folded);

	return account_name_fold_loose(&folded, account, why) &&
	       add_key(set, buffer_slice(&folded), why) &&
	       add_key(set, account_name_local(buffer_slice(&folded)), why);
}

void keys_only_free(struct keys_only *set)
{
	table_free(&set->table);
	arena_free(&set->arena);
}

bool keys_only_check(const struct keys_only *set, struct slice name, bool by_domain,
		     struct fault *why)
{
	SCOPED_BUFFER(folded);

	if (!account_name_fold_loose(&folded, name, why))
		return false;

	struct slice whole = buffer_slice(&folded);
	struct slice local = account_name_local(whole);
	struct slice bare = slice_head(whole, local.len + 1);
	bool listed = by_domain && whole.len > bare.len
			      ? table_find(&set->table, whole) != NULL ||
					table_find(&set->table, bare) != NULL
			      : table_find(&set->table, local) != NULL;
	return !listed || refuse(why, FAULT_KEYS_ONLY, "no password opens %.*s", SLICE_ARG(name));
}
