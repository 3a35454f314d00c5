/* The fragments of a response that is not yet whole, as the store holds them. */
#pragma once

#include "sasl/exchange.h"

/* Saves one more fragment, and ends the round by asking for the next. */
void fragments_save(struct exchange *ex, struct slice fragment);
/*
 * Takes all that was saved out of the store, and restores the whole of ex->record, with the
 * fragments joined in it. It then calls `done`, or else fails the exchange.
 */
void fragments_collect(struct exchange *ex, void (*done)(struct exchange *ex));
/* Fails the exchange with ex->why, after freeing the room that its fragments take. */
void fragments_discard(struct exchange *ex);
