/* What exchange.c and request.c offer to each other, to admission.c and to a tunnel. */
#pragma once

#include "sasl/exchange.h"

/* NULL, after answering the caller, if memory has run out. */
struct exchange *round_open(struct sasl_server *server, sasl_step_fn *done, void *caller);
/*
 * For a tunnel: these two hand the round to the mechanism within it. They do not copy the response,
 * so it must last until the round ends.
 */
void round_begin(struct exchange *ex, struct slice mechanism, const struct slice *response);
void round_resume(struct exchange *ex, struct slice response);
/* Ends the round, and tells the application that ex->account has logged in. */
void round_admit(struct exchange *ex);
/* Puts ex->record back in the store as it stands, and sends the challenge. */
void round_save(struct exchange *ex, struct slice challenge);
/* Takes the record that `id` names out of the store. `taken` gets the exchange as its caller. */
void round_load(struct exchange *ex, struct slice id, store_done_fn *taken);
/* Fills ex->record from what was taken. */
MUST_USE bool round_restore(struct exchange *ex, const struct store_result *result);
