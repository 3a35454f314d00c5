/*
 * WebAuthn's allowCredentials, for a name that an unauthenticated client gave. A name with no
 * passkeys gets decoys, so that the list does not show who is enrolled. They are the same each time
 * and on every replica, and cannot be predicted without a secret that is kept in the store.
 */
#pragma once

#include "base/arena.h"
#include "base/json.h"
#include "store/store.h"

/* One of `list` and `why` is NULL. Both are gone when the callback returns. */
typedef void allow_credentials_fn(void *caller, json_t *list, const struct fault *why);

/*
 * One list for all the names, each a 16-bit field. `canonical` decides the decoys. They and the
 * arena last until `done`, which is called exactly once, possibly before this returns.
 */
void allow_credentials_find(struct store_link *store, struct slice names, struct slice canonical,
			    struct arena *a, allow_credentials_fn *done, void *caller);
