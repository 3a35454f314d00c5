#include "diameter/message.h"

#include <arpa/inet.h>

enum {
	VERSION = 1,
	HEADER_BYTES = 20,
	AVP_HEADER_BYTES = 8,
	VENDOR_BYTES = 4,
	ALIGNMENT = 4,
	AVP_FLAG_VENDOR = 0x80,
	AVP_FLAG_MANDATORY = 0x40,
	MAX_24_BITS = 0xffffff,
};

/* Both headers pack one byte and a number of three into a word. */
static bool take_packed(struct slice *in, uint8_t *byte, uint32_t *number)
{
	bool taken = slice_take_u32(in, number);

	*byte = (uint8_t)(*number >> 24);
	*number &= MAX_24_BITS;
	return taken;
}

static void add_packed(struct buffer *out, uint8_t byte, size_t number)
{
	if (number > MAX_24_BITS)
		out->failed = true;
	buffer_add_u32(out, (uint32_t)byte << 24 | (uint32_t)number);
}

static size_t padding_after(size_t len)
{
	return (ALIGNMENT - len % ALIGNMENT) % ALIGNMENT;
}

enum diameter_framing diameter_message_take(struct slice *in, size_t max,
					    struct diameter_message *out)
{
	struct diameter_message_header *header = &out->header;
	struct slice rest = *in;
	uint8_t version;
	uint32_t len;

	*out = (struct diameter_message){ 0 };
	if (!take_packed(&rest, &version, &len))
		return FRAMING_SHORT;
	if (version != VERSION || len < HEADER_BYTES || len > max || padding_after(len) != 0)
		return FRAMING_BROKEN;
	if (!take_packed(&rest, &header->flags, &header->command) ||
	    !slice_take_u32(&rest, &header->application) ||
	    !slice_take_u32(&rest, &header->hop_by_hop) ||
	    !slice_take_u32(&rest, &header->end_to_end) ||
	    !slice_take(&rest, len - HEADER_BYTES, &out->avps))
		return FRAMING_SHORT;
	*in = rest;
	return FRAMING_WHOLE;
}

void diameter_message_write(struct buffer *out, const struct diameter_message_header *header,
			    struct slice avps)
{
	add_packed(out, VERSION, HEADER_BYTES + avps.len);
	add_packed(out, header->flags, header->command);
	buffer_add_u32(out, header->application);
	buffer_add_u32(out, header->hop_by_hop);
	buffer_add_u32(out, header->end_to_end);
	buffer_add(out, avps);
}

bool avp_take(struct slice *avps, struct avp *out)
{
	struct slice rest = *avps;
	struct slice padding;
	uint32_t code = 0;
	uint32_t vendor = 0;
	uint32_t len = 0;
	uint8_t flags = 0;
	bool has_header = slice_take_u32(&rest, &code) && take_packed(&rest, &flags, &len) &&
			  ((flags & AVP_FLAG_VENDOR) == 0 || slice_take_u32(&rest, &vendor));
	size_t header_len = avps->len - rest.len;

	*out = (struct avp){
		.id = VENDOR_AVP(vendor, code),
		.mandatory = (flags & AVP_FLAG_MANDATORY) != 0,
	};
	if (!has_header || len < header_len || !slice_take(&rest, len - header_len, &out->data) ||
	    !slice_take(&rest, padding_after(len), &padding))
		return false;
	*avps = rest;
	return true;
}

bool avp_take_next(struct slice *avps, avp_id id, struct slice *data)
{
	*data = SLICE("");
	for (struct avp avp; avp_take(avps, &avp);) {
		if (avp.id == id) {
			*data = avp.data;
			return true;
		}
	}
	return false;
}

bool avp_find(struct slice avps, avp_id id, struct slice *data)
{
	return avp_take_next(&avps, id, data);
}

bool avp_find_number(struct slice avps, avp_id id, uint32_t *number)
{
	struct slice data = avp_data(avps, id);

	*number = 0;
	return data.len == sizeof(*number) && slice_take_u32(&data, number);
}

bool avp_has(struct slice avps, avp_id id)
{
	struct slice data;

	return avp_find(avps, id, &data);
}

struct slice avp_data(struct slice avps, avp_id id)
{
	struct slice data;

	avp_find(avps, id, &data);
	return data;
}

void avp_write(struct buffer *out, const struct avp *avp)
{
	uint32_t vendor = (uint32_t)(avp->id >> 32);

	buffer_add_u32(out, (uint32_t)avp->id);
	add_packed(out,
		   (vendor != 0 ? AVP_FLAG_VENDOR : 0) | (avp->mandatory ? AVP_FLAG_MANDATORY : 0),
		   (size_t)AVP_HEADER_BYTES + (vendor != 0 ? VENDOR_BYTES : 0) + avp->data.len);
	if (vendor != 0)
		buffer_add_u32(out, vendor);
	buffer_add(out, avp->data);
	buffer_add(out, slice_head(SLICE("\0\0\0"), padding_after(avp->data.len)));
}

void avp_add(struct buffer *out, avp_id id, struct slice data)
{
	avp_write(out, &(struct avp){ .id = id, .mandatory = true, .data = data });
}

void avp_add_optional(struct buffer *out, avp_id id, struct slice data)
{
	avp_write(out, &(struct avp){ .id = id, .mandatory = false, .data = data });
}

void avp_add_number(struct buffer *out, avp_id id, uint32_t number)
{
	uint32_t bytes = htonl(number);

	avp_add(out, id, slice_from(&bytes, sizeof(bytes)));
}

void avp_add_group(struct buffer *out, avp_id id, const struct buffer *members)
{
	out->failed = out->failed || members->failed;
	avp_add_optional(out, id, buffer_slice(members));
}
