/* The input as an encodedList, as a cached list, and as bits that must survive the way to both. */
#include "support/fuzz.h"
#include "vc/bitstring.h"
#include "vc/status.h"

static void check_round_trip(struct slice bits, const struct vc_status_entry *entry)
{
	SCOPED_BUFFER(text);
	SCOPED_BUFFER(packed);
	struct fault why;
	bool is_set = true;

	fuzz_require(bitstring_encode(&text, bits, &why));

	SCOPED_JSON subject = json_pack("{ssssss}", "type", "BitstringStatusList", "statusPurpose",
					"revocation", "encodedList", buffer_text(&text));
	fuzz_require(
		vc_status_pack(&packed, (struct vc_node){ .json = subject }, 1, bits.len, &why));

	bool is_clear = bitstring_get(bits, entry->index, &is_set) && !is_set;
	fuzz_require(vc_status_check(buffer_slice(&packed), entry, 0, &why) == is_clear);
}

FUZZ_TARGET(input)
{
	enum {
		MAX_BYTES = 65536
	};
	struct vc_status_entry entry = { .purpose = VC_STATUS_REVOCATION,
					 .index = input.len * 5 % 512 };
	SCOPED_BUFFER(bits);
	struct fault why;

	if (bitstring_decode(&bits, input, MAX_BYTES, &why))
		fuzz_require(bits.len <= MAX_BYTES);
	if (vc_status_check(input, &entry, 0, &why))
		fuzz_require(input.len > sizeof(uint64_t));
	check_round_trip(input, &entry);
}
