/* What exchange.c and request.c offer to each other, admission.c, fragments.c and a tunnel. */
#pragma once

#include "sasl/exchange.h"

enum {
	ENTRY_OVERHEAD = 256 /* what the store spends on an entry beside its value */
};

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
/* Ends a round that has proved ex->identity for something other than a login. */
void round_end_proof(struct exchange *ex);
/* Counts a first round against the client's address, unless too many are under way. */
MUST_USE bool round_check_load(struct exchange *ex);
/* These count bytes against pieces_memory, until the exchange's challenge expires. */
MUST_USE bool round_reserve_bytes(struct exchange *ex, size_t size);
void round_release_bytes(struct exchange *ex, size_t size);
/* How long the store is to keep what belongs to the exchange's challenge. */
int64_t round_record_ttl_ms(const struct exchange *ex);
/* Puts ex->record back in the store as it stands, and sends the challenge. */
void round_save(struct exchange *ex, struct slice challenge);
/* Takes the record that `id` names out of the store. `taken` gets the exchange as its caller. */
void round_load(struct exchange *ex, struct slice id, store_done_fn *taken);
/* Fills ex->record from what was taken. */
MUST_USE bool round_restore(struct exchange *ex, const struct store_result *result);
