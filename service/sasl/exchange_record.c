#include "sasl/exchange_record.h"

#include <string.h>

/*
 * Replicas of two releases serve side by side during an upgrade. So a later release adds fields at
 * the end, which this one passes over, and raises the version only for a change of meaning. A
 * record with saved parts has a version of its own, so that no reader takes it for a whole one.
 */
enum {
	PROOF_SHIFT = 12, /* the kind of proof is in the top bits of the progress */
	WHOLE_VERSION = 1,
	PARTS_VERSION = 2
};

enum origin_flag {
	SECURED = 1,
	TAKES_SUCCESS_DATA = 2,
	DOES_TASKS = 4,
	WANTS_DID_UPGRADE = 8
};

void exchange_record_encode(struct buffer *out, const struct exchange_record *record)
{
	const struct sasl_origin *origin = &record->origin;

	buffer_add_u8(out, record->parts.count > 0 ? PARTS_VERSION : WHOLE_VERSION);
	if (record->parts.count > 0) {
		buffer_add_u16(out, record->parts.count);
		buffer_add_u32(out, record->parts.response_bytes);
		buffer_add(out, record->parts.secret);
	}
	buffer_add_field16(out, record->mechanism);
	buffer_add_field16(out, origin->service);
	buffer_add_field16(out, origin->user_realm);
	buffer_add_u8(out, (origin->secured ? SECURED : 0) |
				   (origin->takes_success_data ? TAKES_SUCCESS_DATA : 0) |
				   (origin->does_tasks ? DOES_TASKS : 0) |
				   (origin->wants_did_upgrade ? WANTS_DID_UPGRADE : 0));
	buffer_add_field16(out, slice_from(origin->address.bytes,
					   origin->has_address ? sizeof(origin->address) : 0));
	buffer_add_u64(out, (uint64_t)record->issued_ms);
	buffer_add_u64(out, (uint64_t)record->expires_ms);
	buffer_add_field32(out, record->state);
	buffer_add_field32(out, record->fragments);
	buffer_add_u16(out, record->fragment_count);
	buffer_add_field16(out, origin->channel_binding);
	buffer_add_field16(out, origin->external_identity);
	buffer_add_u16(out, (uint16_t)(record->progress | record->proof << PROOF_SHIFT));
	buffer_add_field16(out, record->task);
	buffer_add_field16(out, record->verdict);
	buffer_add_field16(out, record->account);
	buffer_add_field16(out, record->identity);
	buffer_add_field32(out, record->claims);
	if (origin->peer.len > 0 || record->relayed || origin->server_name.len > 0) {
		buffer_add_field16(out, origin->peer);
		buffer_add_u8(out, record->relayed);
	}
	if (origin->server_name.len > 0)
		buffer_add_field16(out, origin->server_name);
}

static bool take_version(struct slice *in, struct saved_parts *out)
{
	uint8_t version;

	if (!slice_take_u8(in, &version))
		return false;
	if (version != PARTS_VERSION)
		return version == WHOLE_VERSION;
	return slice_take_u16(in, &out->count) && out->count > 0 && out->count <= MAX_FRAGMENTS &&
	       slice_take_u32(in, &out->response_bytes) &&
	       slice_take(in, SAVED_PARTS_SECRET_BYTES, &out->secret);
}

static bool take_origin(struct slice *in, struct sasl_origin *out)
{
	struct slice address;
	uint8_t flags;

	if (!slice_take_field16(in, &out->service) || !slice_take_field16(in, &out->user_realm) ||
	    !slice_take_u8(in, &flags) || !slice_take_field16(in, &address))
		return false;
	out->secured = (flags & SECURED) != 0;
	out->takes_success_data = (flags & TAKES_SUCCESS_DATA) != 0;
	out->does_tasks = (flags & DOES_TASKS) != 0;
	out->wants_did_upgrade = (flags & WANTS_DID_UPGRADE) != 0;
	out->has_address = address.len == sizeof(out->address);
	if (out->has_address)
		memcpy(out->address.bytes, address.ptr, address.len);
	return true;
}

static bool take_time(struct slice *in, int64_t *out)
{
	uint64_t ms;

	if (!slice_take_u64(in, &ms) || ms > INT64_MAX / 2)
		return false;
	*out = (int64_t)ms;
	return true;
}

static bool take_crossover(struct slice *in, struct exchange_record *out)
{
	uint8_t relayed;

	if (in->len == 0)
		return true;
	if (!slice_take_field16(in, &out->origin.peer) || !slice_take_u8(in, &relayed))
		return false;
	out->relayed = relayed != 0;
	return in->len == 0 || slice_take_field16(in, &out->origin.server_name);
}

bool exchange_record_decode(struct slice bytes, struct exchange_record *out, struct fault *why)
{
	*out = (struct exchange_record){ 0 };
	bool is_valid =
		take_version(&bytes, &out->parts) && slice_take_field16(&bytes, &out->mechanism) &&
		take_origin(&bytes, &out->origin) && take_time(&bytes, &out->issued_ms) &&
		take_time(&bytes, &out->expires_ms) && slice_take_field32(&bytes, &out->state) &&
		slice_take_field32(&bytes, &out->fragments) &&
		slice_take_u16(&bytes, &out->fragment_count) &&
		slice_take_field16(&bytes, &out->origin.channel_binding) &&
		slice_take_field16(&bytes, &out->origin.external_identity) &&
		slice_take_u16(&bytes, &out->progress) && slice_take_field16(&bytes, &out->task) &&
		slice_take_field16(&bytes, &out->verdict) &&
		slice_take_field16(&bytes, &out->account) &&
		slice_take_field16(&bytes, &out->identity) &&
		slice_take_field32(&bytes, &out->claims) && take_crossover(&bytes, out);
	if (!is_valid)
		return refuse(why, FAULT_INTERNAL,
			      "the stored exchange is not in a format that we read");
	out->proof = (enum proof_kind)(out->progress >> PROOF_SHIFT);
	out->progress &= (1 << PROOF_SHIFT) - 1;
	return true;
}
