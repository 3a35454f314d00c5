#include "base/text.h"

#include <string.h>

enum {
	LAST_CHARACTER = 0x10ffff,
	FIRST_SURROGATE = 0xd800,
	LAST_SURROGATE = 0xdfff
};

/* By the number of continuation bytes. */
static const uint32_t smallest_with[] = { 0, 0x80, 0x800, 0x10000 };
static const uint8_t lead_with[] = { 0, 0xc0, 0xe0, 0xf0 };

bool text_take_char(struct slice *in, uint32_t *out)
{
	struct slice rest = *in;
	uint8_t byte;

	*out = 0;
	if (!slice_take_u8(&rest, &byte) || (byte & 0xc0) == 0x80)
		return false;
	size_t more = (size_t)(byte >= 0xc0) + (byte >= 0xe0) + (byte >= 0xf0);
	uint32_t c = (uint32_t)byte - lead_with[more];
	for (size_t i = 0; i < more; i++) {
		if (!slice_take_u8(&rest, &byte) || (byte & 0xc0) != 0x80)
			return false;
		c = c << 6 | (byte & 0x3fU);
	}
	if (c < smallest_with[more] || c > LAST_CHARACTER ||
	    (c >= FIRST_SURROGATE && c <= LAST_SURROGATE))
		return false;
	*in = rest;
	*out = c;
	return true;
}

void text_add_char(struct buffer *out, uint32_t character)
{
	size_t more = COUNT_OF(smallest_with) - 1;

	while (character < smallest_with[more])
		more--;
	buffer_add_u8(out, (uint8_t)(lead_with[more] | character >> 6 * more));
	while (more-- > 0)
		buffer_add_u8(out, (uint8_t)(0x80 | (character >> 6 * more & 0x3f)));
}

bool text_is_utf8(struct slice text)
{
	uint32_t c;

	do
		slice_take_while(&text, byte_is_ascii);
	while (text_take_char(&text, &c));
	return text.len == 0;
}

void text_lower(char *text)
{
	for (; *text != '\0'; text++)
		*text = (char)byte_lower((uint8_t)*text);
}

bool text_char_is_printable(uint32_t character)
{
	static const uint32_t hidden[][2] = {
		{ 0x0000, 0x001f }, { 0x007f, 0x00a0 }, { 0x00ad, 0x00ad }, { 0x200b, 0x200f },
		{ 0x2028, 0x202f }, { 0x2060, 0x206f }, { 0xfeff, 0xfeff },
	};

	for (size_t i = 0; i < COUNT_OF(hidden) && character >= hidden[i][0]; i++)
		if (character <= hidden[i][1])
			return false;
	return true;
}

/* The longest prefix that needs no escaping. */
static struct slice take_plain(struct slice *in, const char *also)
{
	struct slice run = slice_from(in->ptr, 0);
	struct slice rest = *in;
	uint32_t c;

	while (text_take_char(&rest, &c) && text_char_is_printable(c) &&
	       (c >= 0x80 || strchr(also, (int)c) == NULL)) {
		run.len += in->len - rest.len;
		*in = rest;
	}
	return run;
}

bool text_is_printable(struct slice text)
{
	slice_take_while(&text, byte_is_graphic);
	take_plain(&text, "");
	return text.len == 0;
}

bool text_check_typed(struct slice text, struct fault *why)
{
	uint32_t c;

	while (text_take_char(&text, &c)) {
		if (c != '\t' && !text_char_is_printable(c))
			return refuse(why, FAULT_BAD_FILE,
				      "remove the invisible character U+%04X%s", c,
				      c == 0xa0 ? ", a no-break space" : "");
		if (c >= 0x2018 && c <= 0x201f)
			return refuse(why, FAULT_BAD_FILE, "remove the curly quote U+%04X", c);
	}
	return text.len == 0 || refuse(why, FAULT_BAD_FILE, "the text is not UTF-8");
}

void text_escape(struct buffer *out, struct slice text, const char *also)
{
	uint8_t byte;

	buffer_add(out, take_plain(&text, also));
	while (slice_take_u8(&text, &byte)) {
		buffer_printf(out, "\\x%02x", byte);
		buffer_add(out, take_plain(&text, also));
	}
}
