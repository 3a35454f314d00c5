/*
 * The version (8 bits) and the number of keys (16). Then for each key its purposes (8), type (8)
 * and end (64), and two fields with 16-bit lengths: what its id adds to the DID, and the key.
 */
#include "did/cache_format.h"

#include "crypto/kind.h"
#include "did/reader.h"
#include "did/syntax.h"

void did_cache_encode(struct buffer *out, const struct did_document *doc)
{
	buffer_add_u8(out, DID_CACHE_VERSION);
	buffer_add_u16(out, (uint16_t)doc->key_count);
	for (size_t i = 0; i < doc->key_count; i++) {
		const struct did_key *key = &doc->keys[i];
		struct slice suffix;

		out->failed |= !did_url_suffix(doc->id, key->id, &suffix);
		buffer_add_u8(out, (uint8_t)key->purposes);
		buffer_add_u8(out, (uint8_t)key->key.type);
		buffer_add_u64(out, (uint64_t)key->ends_ms);
		buffer_add_field16(out, suffix);
		buffer_add_field16(out, key->key.bytes);
	}
}

static bool damaged(struct fault *why)
{
	return refuse(why, FAULT_INTERNAL, "the cached keys of the DID are damaged");
}

static bool take_key(struct arena *a, struct slice did, struct slice *in, struct did_key *out,
		     struct fault *why)
{
	struct slice suffix, bytes;
	uint8_t purposes, type;
	uint64_t ends_ms;

	if (!slice_take_u8(in, &purposes) || !slice_take_u8(in, &type) || key_kind(type) == NULL ||
	    !slice_take_u64(in, &ends_ms) || ends_ms > INT64_MAX ||
	    !slice_take_field16(in, &suffix) || !slice_take_field16(in, &bytes))
		return damaged(why);
	*out = (struct did_key){ .purposes = purposes,
				 .key.type = type,
				 .ends_ms = (int64_t)ends_ms };
	return did_key_name(a, out, did, suffix, why) && arena_copy(a, bytes, &out->key.bytes, why);
}

bool did_cache_decode(struct arena *a, struct slice did, struct slice encoded,
		      struct did_document *out, struct fault *why)
{
	uint8_t version;
	uint16_t count;

	*out = (struct did_document){ .id = did };
	if (!slice_take_u8(&encoded, &version) || version != DID_CACHE_VERSION ||
	    !slice_take_u16(&encoded, &count) || count > 2 * DID_MAX_ENTRIES)
		return damaged(why);
	out->keys = arena_array(a, count, sizeof(*out->keys));
	if (out->keys == NULL)
		return out_of_memory(why);
	for (; out->key_count < count; out->key_count++)
		if (!take_key(a, did, &encoded, &out->keys[out->key_count], why))
			return false;
	return encoded.len == 0 || damaged(why);
}
