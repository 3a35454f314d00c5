#include "webauthn/cbor.h"

#include "base/json.h"

enum major {
	UNSIGNED,
	NEGATIVE,
	BYTES,
	TEXT,
	ARRAY,
	MAP,
	TAG,
	SIMPLE
};

enum {
	ONE_BYTE_FOLLOWS = 24,
	EIGHT_BYTES_FOLLOW = 27
};

struct head {
	enum major major;
	uint64_t argument;
};

static bool take_head(struct slice *in, struct head *out)
{
	uint8_t byte;

	if (!slice_take_u8(in, &byte))
		return false;

	unsigned info = byte & 31U;
	*out = (struct head){ .major = (enum major)(byte >> 5),
			      .argument = info < ONE_BYTE_FOLLOWS ? info : 0 };
	if (info < ONE_BYTE_FOLLOWS)
		return true;
	if (info > EIGHT_BYTES_FOLLOW)
		return false;
	for (unsigned left = 1U << (info - ONE_BYTE_FOLLOWS); left > 0; left--) {
		if (!slice_take_u8(in, &byte))
			return false;
		out->argument = out->argument << 8 | byte;
	}
	return true;
}

static bool skip_item(struct slice *in, unsigned depth, struct fault *why)
{
	struct head head;
	struct slice contents;

	if (!take_head(in, &head) || head.major == TAG)
		return refuse(why, FAULT_MALFORMED, "the CBOR is cut short, or not CTAP2's");
	if (head.major < BYTES || head.major == SIMPLE)
		return true;
	if (head.argument > in->len)
		return refuse(why, FAULT_MALFORMED, "the CBOR declares more than it holds");
	if (head.major <= TEXT)
		return slice_take(in, (size_t)head.argument, &contents);
	if (depth >= json_depth_limit())
		return refuse(why, FAULT_TOO_LARGE, "CBOR is nested more than %u deep", depth);
	for (uint64_t left = head.argument * (head.major == MAP ? 2 : 1); left > 0; left--)
		if (!skip_item(in, depth + 1, why))
			return false;
	return true;
}

bool cbor_take_item(struct slice *in, struct slice *item, struct fault *why)
{
	struct slice rest = *in;

	*item = (struct slice){ 0 };
	return skip_item(&rest, 0, why) && slice_take(in, in->len - rest.len, item);
}

/* By value, since a number or a length has several spellings. */
static bool same_key(struct slice a, struct slice b)
{
	struct head first;
	struct head second;

	return take_head(&a, &first) && take_head(&b, &second) && first.major == second.major &&
	       first.argument == second.argument && slice_equal(a, b);
}

bool cbor_take_map(struct slice *in, struct cbor_pairs *out, struct fault *why)
{
	struct slice map;
	struct head head;

	out->count = 0;
	if (!cbor_take_item(in, &map, why))
		return false;
	if (!take_head(&map, &head) || head.major != MAP)
		return refuse(why, FAULT_MALFORMED, "expected a CBOR map");
	if (head.argument > CBOR_MAX_PAIRS)
		return refuse(why, FAULT_TOO_LARGE, "a CBOR map has over %d keys", CBOR_MAX_PAIRS);
	for (size_t i = 0; i < head.argument; i++) {
		if (!cbor_take_item(&map, &out->pairs[i].key, why) ||
		    !cbor_take_item(&map, &out->pairs[i].value, why))
			return false;
		for (size_t earlier = 0; earlier < i; earlier++)
			if (same_key(out->pairs[earlier].key, out->pairs[i].key))
				return refuse(why, FAULT_MALFORMED, "a CBOR map repeats a key");
		out->count++;
	}
	return true;
}

struct slice cbor_at_label(const struct cbor_pairs *map, int64_t label)
{
	int64_t key;

	for (size_t i = 0; i < map->count; i++)
		if (cbor_as_integer(map->pairs[i].key, &key) && key == label)
			return map->pairs[i].value;
	return (struct slice){ 0 };
}

struct slice cbor_at_name(const struct cbor_pairs *map, const char *name)
{
	struct slice key;

	for (size_t i = 0; i < map->count; i++)
		if (cbor_as_text(map->pairs[i].key, &key) && slice_is(key, name))
			return map->pairs[i].value;
	return (struct slice){ 0 };
}

bool cbor_as_integer(struct slice item, int64_t *out)
{
	struct head head;

	*out = 0;
	if (!take_head(&item, &head) || head.major > NEGATIVE || head.argument > INT64_MAX)
		return false;
	*out = head.major == UNSIGNED ? (int64_t)head.argument : -1 - (int64_t)head.argument;
	return true;
}

static bool as_string(struct slice item, enum major major, struct slice *out)
{
	struct head head;
	bool whole = take_head(&item, &head) && head.major == major && head.argument == item.len;

	*out = whole ? item : (struct slice){ 0 };
	return whole;
}

bool cbor_as_bytes(struct slice item, struct slice *out)
{
	return as_string(item, BYTES, out);
}

bool cbor_as_text(struct slice item, struct slice *out)
{
	return as_string(item, TEXT, out);
}
