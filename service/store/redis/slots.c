#include "store/redis/slots.h"

#include "base/table.h"
#include "net/address.h"

enum {
	WORDS_BEFORE_SLOTS = 5 /* after a node's id, address and flags */
};

/* CRC-16/XMODEM, a byte at a time. */
static uint16_t crc16(struct slice bytes)
{
	uint16_t crc = 0;

	for (size_t i = 0; i < bytes.len; i++) {
		unsigned x = (crc >> 8 ^ bytes.ptr[i]) & 0xffU;

		x ^= x >> 4;
		crc = (uint16_t)((unsigned)crc << 8 ^ x << 12 ^ x << 5 ^ x);
	}
	return crc;
}

unsigned redis_slot_of(struct slice key)
{
	struct slice rest = key;
	struct slice tag;
	bool tagged = slice_take_until(&rest, '{', &tag) && slice_take_until(&rest, '}', &tag) &&
		      tag.len > 0;

	return crc16(tagged ? tag : key) % SLOT_COUNT;
}

bool redis_redirect_parse(struct slice error, const struct endpoint *from,
			  struct redis_redirect *out)
{
	struct slice word;
	uint64_t slot;
	uint64_t port;

	out->moved = slice_skip(&error, "MOVED ");
	if (!(out->moved || slice_skip(&error, "ASK ")) || !slice_take_until(&error, ' ', &word) ||
	    !slice_to_number(word, SLOT_COUNT - 1, &slot))
		return false;
	out->slot = (unsigned)slot;

	/* The port follows the last colon, since IPv6 comes without brackets. */
	struct slice rest = error;
	while (slice_take_until(&rest, ':', &word))
		continue;
	if (rest.len == error.len || !slice_to_number(rest, UINT16_MAX, &port))
		return false;
	struct slice host = slice_head(error, error.len - rest.len - 1);
	return endpoint_make(host.len > 0 ? host : slice_of(from->host), port, &out->to);
}

struct node_line {
	struct slice id;
	bool is_myself;
	struct slice slots;
	unsigned lowest;
};

static bool take_node_line(struct slice *text, struct node_line *out)
{
	struct slice line;
	struct slice word;
	uint64_t lowest;

	if (!slice_take_next(text, '\n', &line))
		return false;
	slice_take_word(&line, &out->id);
	slice_take_word(&line, &word);
	out->is_myself = slice_take_word(&line, &word) && slice_starts(word, "myself");
	for (int i = 0; i < WORDS_BEFORE_SLOTS; i++)
		slice_take_word(&line, &word);
	out->slots = line = slice_trim(line);
	out->lowest = slice_to_number(slice_take_while(&line, byte_is_digit), SLOT_COUNT, &lowest)
			      ? (unsigned)lowest
			      : SLOT_COUNT;
	return true;
}

struct redis_cluster_nodes redis_cluster_nodes_parse(struct slice text)
{
	struct redis_cluster_nodes out = { .own = SLOT_COUNT, .next = SLOT_COUNT };
	struct node_line entry;

	for (struct slice rest = text; take_node_line(&rest, &entry);) {
		if (entry.is_myself)
			out.own = entry.lowest;
		if (entry.slots.len > 0)
			out.fingerprint += table_hash(entry.id) ^ table_hash(entry.slots);
		out.moving = out.moving || slice_has(entry.slots, '[');
	}
	for (struct slice rest = text; take_node_line(&rest, &entry);)
		if (entry.lowest > out.own && entry.lowest < out.next)
			out.next = entry.lowest;
	return out;
}
