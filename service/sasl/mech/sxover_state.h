/*
 * What a tunnel leaves in the store between rounds: its key and the record of the exchange within
 * it, encrypted under the realm key that opened the client's keymap.
 */
#pragma once

#include "base/arena.h"
#include "sasl/exchange_record.h"
#include "sxover/realm_keys.h"
#include "sxover/tunnel.h"

struct sxover_state {
	const struct realm_key *realm_key;
	struct tunnel tunnel;
};

MUST_USE bool sxover_state_seal(const struct sxover_state *state,
				const struct exchange_record *inner, struct arena *a,
				struct slice *out, struct fault *why);
/* Opens record->state, and replaces the record with the inner one. `keys` may be NULL. */
MUST_USE bool sxover_state_open(const struct realm_keys *keys, struct arena *a,
				struct sxover_state *out, struct exchange_record *record,
				struct fault *why);
