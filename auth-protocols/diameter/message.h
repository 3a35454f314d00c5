/* Diameter messages and their attribute-value pairs (RFC 6733, sections 3 and 4). */
#pragma once

#include "base/buffer.h"
#include "diameter/codes.h"

enum {
	DIAMETER_MAX_AVPS = 256, /* at one level; nothing reads below the second */
	DIAMETER_MAX_SESSION_ID = 512,
};

/* A code, with its vendor in the upper half. So each `enum avp_code` is one as it stands. */
typedef uint64_t avp_id;
#define VENDOR_AVP(vendor, code) ((avp_id)(vendor) << 32 | (code))

struct avp {
	avp_id id;
	bool mandatory;
	struct slice data;
};

struct diameter_message_header {
	uint8_t flags;
	uint32_t command;
	uint32_t application;
	uint32_t hop_by_hop;
	uint32_t end_to_end;
};

struct diameter_message {
	struct diameter_message_header header;
	struct slice avps;
};

enum diameter_framing {
	FRAMING_BROKEN, /* another version, or a length that is impossible or above `max` */
	FRAMING_SHORT,
	FRAMING_WHOLE
};

/* Takes a message only if it is whole. Its AVPs are not looked at. */
enum diameter_framing diameter_message_take(struct slice *in, size_t max,
					    struct diameter_message *out);
/* Appends a message. One that is too long for the format fails the buffer. */
void diameter_message_write(struct buffer *out, const struct diameter_message_header *header,
			    struct slice avps);

/* False at the end, and at an AVP whose length is impossible; *out then has what could be read. */
MUST_USE bool avp_take(struct slice *avps, struct avp *out);
/* Takes AVPs up to and including the next with this id. */
bool avp_take_next(struct slice *avps, avp_id id, struct slice *data);
/* These find the first with this id. *data and *number are zero if there is none. */
bool avp_find(struct slice avps, avp_id id, struct slice *data);
bool avp_find_number(struct slice avps, avp_id id, uint32_t *number);
bool avp_has(struct slice avps, avp_id id);
struct slice avp_data(struct slice avps, avp_id id);

void avp_write(struct buffer *out, const struct avp *avp);
/* With and without the M bit, which obliges the peer to know the AVP. */
void avp_add(struct buffer *out, avp_id id, struct slice data);
void avp_add_optional(struct buffer *out, avp_id id, struct slice data);
void avp_add_number(struct buffer *out, avp_id id, uint32_t number);
/* Optional, and holding what was written to `members`. */
void avp_add_group(struct buffer *out, avp_id id, const struct buffer *members);
