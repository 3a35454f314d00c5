/*
 * DIDs that users have bound to their own accounts. They are entries of the account's record. This
 * is no struct account_source: the store is asynchronous, and is written to as well.
 */
#pragma once

#include "account/accounts.h"
#include "account/txn.h"

/* FAULT_TOO_LARGE if the record has `most` DIDs already. */
MUST_USE bool source_store_check_room(const struct account_record *record, unsigned most,
				      struct fault *why);
/*
 * For a transaction of the caller's, which fails with FAULT_CONFLICT if the DID is another
 * account's. Gives the entry, new or not, which the record owns. NULL on failure.
 */
MUST_USE json_t *source_store_bind(struct account_record *record, struct slice did, unsigned most,
				   struct fault *why);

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
