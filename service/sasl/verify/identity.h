/* Looking up the DID in ex->identity. Each calls `done` once, possibly before it returns. */
#pragma once

#include "sasl/exchange.h"

/* Comes first, so that nothing is fetched for a DID that could not get in. */
void identity_find_account(struct exchange *ex, account_done_fn *done, void *caller);
/* The same, in the accounts file and the directory alone. */
void identity_find_listed_account(struct exchange *ex, account_done_fn *done, void *caller);
void identity_resolve(struct exchange *ex, resolver_done_fn *done, void *caller);
