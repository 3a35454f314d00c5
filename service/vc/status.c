#include "vc/status.h"

#include <inttypes.h>
#include <limits.h>
#include <zlib.h>

#include "base/jcs.h"
#include "vc/bitstring.h"

#define BITSTRING_NS "https://www.w3.org/ns/credentials/status#"
#define LIST_2021_NS "https://w3id.org/vc/status-list#"
#define IN_BOTH(word)                             \
	(&(const struct vc_name){ .json = (word), \
				  .iris = { BITSTRING_NS word, LIST_2021_NS word } })

enum {
	BLOCK_BYTES = 16384,
	BLOCK_BITS = BLOCK_BYTES * CHAR_BIT,
	MAX_URL = 2048,
};

static enum vc_status_purpose purpose_of(struct vc_node node)
{
	struct slice name = vc_node_text(node);

	if (slice_is(name, "revocation"))
		return VC_STATUS_REVOCATION;
	if (slice_is(name, "suspension"))
		return VC_STATUS_SUSPENSION;
	return slice_is(name, "refresh") ? VC_STATUS_REFRESH : 0;
}

/* The standard asks for a string, and issuers also write numbers. */
static bool read_number(struct vc_node node, uint64_t *out)
{
	SCOPED_BUFFER(digits);
	struct fault why;

	if (!json_is_number(node.json))
		return slice_to_number(vc_node_text(node), UINT32_MAX * 256ULL, out);
	return jcs_write(&digits, node.json, &why) &&
	       slice_to_number(buffer_slice(&digits), UINT32_MAX * 256ULL, out);
}

static bool has_one_bit(struct vc_node entry)
{
	const struct vc_name *property = IN_BOTH("statusSize");
	uint64_t size;

	return vc_node_count(entry, property) == 0 ||
	       (read_number(vc_node_only(entry, property), &size) && size == 1);
}

bool vc_status_read_entry(struct vc_node node, struct vc_status_entry *out, struct fault *why)
{
	SCOPED_BUFFER(types);

	if (!vc_node_has_type(node, IN_BOTH("BitstringStatusListEntry")) &&
	    !vc_node_has_type(node, IN_BOTH("StatusList2021Entry"))) {
		vc_node_list_types(&types, node);
		return refuse(why, FAULT_INVALID_STATUS,
			      "the status type \"%.200s\" is not supported", buffer_text(&types));
	}
	out->purpose = purpose_of(vc_node_only(node, IN_BOTH("statusPurpose")));
	out->url = vc_node_id(vc_node_only(node, IN_BOTH("statusListCredential")));
	if (out->purpose == 0 || !has_one_bit(node))
		return refuse(why, FAULT_INVALID_STATUS,
			      "a status entry must be one bit, for revocation or suspension");
	if (out->url.len == 0 || out->url.len > MAX_URL || !slice_all(out->url, byte_is_graphic))
		return refuse(why, FAULT_INVALID_STATUS, "statusListCredential is not one URL");
	if (!read_number(vc_node_only(node, IN_BOTH("statusListIndex")), &out->index))
		return refuse(why, FAULT_INVALID_STATUS, "statusListIndex is not one whole number");
	return true;
}

static bool add_blocks(struct buffer *out, struct slice bits, struct fault *why)
{
	uint8_t packed[2 * BLOCK_BYTES];
	struct slice block;

	while (bits.len > 0 && slice_take(&bits, slice_head(bits, BLOCK_BYTES).len, &block)) {
		uLongf size = sizeof(packed);

		if (compress(packed, &size, block.ptr, block.len) != Z_OK)
			return out_of_memory(why);
		buffer_add_field16(out, slice_from(packed, size));
	}
	return buffer_check(out, why);
}

bool vc_status_pack(struct buffer *out, struct vc_node subject, int64_t until_ms, size_t max_bytes,
		    struct fault *why)
{
	const struct vc_name *purpose = IN_BOTH("statusPurpose");
	unsigned purposes = 0;
	SCOPED_BUFFER(bits);

	if ((!vc_node_has_type(subject, IN_BOTH("BitstringStatusList")) &&
	     !vc_node_has_type(subject, IN_BOTH("StatusList2021"))) ||
	    !has_one_bit(subject))
		return refuse(why, FAULT_INVALID_STATUS,
			      "its subject is not a list of single bits");
	if (!bitstring_decode(&bits, vc_node_text(vc_node_only(subject, IN_BOTH("encodedList"))),
			      max_bytes, why))
		return false;
	for (size_t i = 0, count = vc_node_count(subject, purpose); i < count; i++)
		purposes |= purpose_of(vc_node_at(subject, purpose, i));
	buffer_add_u64(out, (uint64_t)until_ms);
	buffer_add_u8(out, (uint8_t)purposes);
	return add_blocks(out, buffer_slice(&bits), why);
}

static bool read_bit(struct slice blocks, uint64_t index, bool *is_set, struct fault *why)
{
	uint8_t bits[BLOCK_BYTES];
	uLongf size = sizeof(bits);
	struct slice block = { 0 };
	bool is_there = true;

	for (uint64_t i = 0; is_there && i <= index / BLOCK_BITS; i++)
		is_there = slice_take_field16(&blocks, &block);
	if (is_there && uncompress(bits, &size, block.ptr, block.len) != Z_OK)
		return refuse(why, FAULT_INTERNAL, "the cached status list does not inflate");
	if (!is_there || !bitstring_get(slice_from(bits, size), index % BLOCK_BITS, is_set))
		return refuse(why, FAULT_INVALID_STATUS, "the status list has no index %" PRIu64,
			      index);
	return true;
}

bool vc_status_has_ended(struct slice packed, int64_t now_ms)
{
	uint64_t until_ms;

	return slice_take_u64(&packed, &until_ms) && now_ms >= (int64_t)until_ms;
}

bool vc_status_check(struct slice packed, const struct vc_status_entry *entry, int64_t now_ms,
		     struct fault *why)
{
	bool revokes = entry->purpose == VC_STATUS_REVOCATION;
	uint64_t until_ms;
	uint8_t purposes;
	bool is_set = true;

	if (!slice_take_u64(&packed, &until_ms) || !slice_take_u8(&packed, &purposes))
		return refuse(why, FAULT_INTERNAL, "the cached status list is cut short");
	if (now_ms >= (int64_t)until_ms)
		return refuse(why, FAULT_INVALID_STATUS, "the status list has expired");
	if ((purposes & entry->purpose) == 0)
		return refuse(why, FAULT_INVALID_STATUS, "the status list is not one for %s",
			      revokes ? "revocation" : "suspension");
	if (!read_bit(packed, entry->index, &is_set, why))
		return false;
	if (is_set)
		return refuse(why, revokes ? FAULT_REVOKED : FAULT_SUSPENDED,
			      "it is %s at index %" PRIu64 " of %.*s",
			      revokes ? "revoked" : "suspended", entry->index,
			      SLICE_ARG(entry->url));
	return true;
}
