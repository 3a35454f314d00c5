#include "sasl/mech/sxover_state.h"

#include <inttypes.h>

enum {
	STATE_VERSION = 1
};

bool sxover_state_seal(const struct sxover_state *state, const struct exchange_record *inner,
		       struct arena *a, struct slice *out, struct fault *why)
{
	SCOPED_BUFFER(plain);
	SCOPED_BUFFER(sealed);

	tunnel_write(&plain, &state->tunnel);
	exchange_record_encode(&plain, inner);
	buffer_add_u8(&sealed, STATE_VERSION);
	buffer_add_u32(&sealed, state->realm_key->keyno);
	return buffer_check(&plain, why) &&
	       cipher_encrypt(&state->realm_key->key, USAGE_STORED, buffer_slice(&plain), &sealed,
			      why) &&
	       arena_keep(a, &sealed, out, why);
}

/* The key was there in the round before, so a client that starts again gets a clear answer. */
bool sxover_state_open(const struct realm_keys *keys, struct arena *a, struct sxover_state *out,
		       struct exchange_record *record, struct fault *why)
{
	struct slice in = record->state;
	uint8_t version;
	uint32_t keyno;
	SCOPED_BUFFER(plain);

	if (!slice_take_u8(&in, &version) || version != STATE_VERSION ||
	    !slice_take_u32(&in, &keyno))
		return refuse(why, FAULT_INTERNAL,
			      "the stored tunnel is not in a format that we read");
	out->realm_key = keys != NULL ? realm_keys_find(keys, keyno, why) : NULL;
	if (out->realm_key == NULL ||
	    !cipher_decrypt(&out->realm_key->key, USAGE_STORED, in, &plain, why))
		return refuse(why, FAULT_POLICY_CHANGED,
			      "realm key %" PRIu32 " is gone, or differs between replicas", keyno);
	return arena_keep(a, &plain, &in, why) && tunnel_take(&in, &out->tunnel, why) &&
	       exchange_record_decode(in, record, why);
}
