/* For the admin routes: an operator's changes to the short-lived data of every replica. */
#pragma once

#include "base/fault.h"

struct sasl_server;

/* `why` is NULL on success, and gone when this returns. */
typedef void sasl_done_fn(void *caller, const struct fault *why);

/* Both call `done` exactly once, on the server's loop, possibly before they return. */

/* Forgets what is cached of one DID. */
void sasl_purge_did(struct sasl_server *server, struct slice did, sasl_done_fn *done, void *caller);
/* See store_resume_tokens(). */
void sasl_resume_tokens(struct sasl_server *server, sasl_done_fn *done, void *caller);
