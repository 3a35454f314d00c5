/*
 * DIDs that users have bound to their own accounts. They are entries of the account's record. This
 * is no struct account_source: the store is asynchronous, and is written to as well.
 */
#pragma once

#include "account/accounts.h"
#include "account/txn.h"

/* Each calls `done` exactly once, possibly before it returns. `did` must last until then. */

/*
 * FAULT_NO_ACCOUNT if the DID is bound to none. FAULT_ACCOUNT_DISABLED if an account with a similar
 * name is disabled; one in another domain counts too, unless `by_domain` is set.
 */
void source_store_find(struct store_link *store, struct slice did, bool by_domain, struct arena *a,
		       account_done_fn *done, void *caller);
/* FAULT_CONFLICT if it is another account's; FAULT_TOO_LARGE if this one has `most` already. */
void source_store_add(struct store_link *store, struct slice did, struct slice account,
		      unsigned most, struct arena *a, account_done_fn *done, void *caller);
/* FAULT_NOT_FOUND if the DID is not bound to this account. */
void source_store_remove(struct store_link *store, struct slice did, struct slice account,
			 struct arena *a, account_done_fn *done, void *caller);
