#include "store/redis/resp.h"

enum {
	MAX_DIGITS = 20
};

/* Writes backwards from `end`; printf would cost more than the rest of the command. */
static uint8_t *write_digits(uint8_t *end, uint64_t number)
{
	do {
		*--end = (uint8_t)('0' + number % 10);
		number /= 10;
	} while (number > 0);
	return end;
}

static void add_header(struct buffer *out, uint8_t kind, size_t number)
{
	uint8_t line[1 + MAX_DIGITS + 2] = { [1 + MAX_DIGITS] = '\r', '\n' };
	uint8_t *start = write_digits(line + 1 + MAX_DIGITS, number) - 1;

	*start = kind;
	buffer_add(out, slice_from(start, (size_t)(line + sizeof(line) - start)));
}

void resp_begin(struct buffer *out, unsigned word_count, const char *name)
{
	if (out->failed)
		buffer_free(out);
	buffer_truncate(out, 0);
	add_header(out, '*', word_count);
	resp_add(out, slice_of(name));
}

void resp_begin_script(struct buffer *out, struct slice script, struct slice key,
		       unsigned argument_count)
{
	unsigned key_count = key.len > 0;

	resp_begin(out, 3 + key_count + argument_count, "EVAL");
	resp_add(out, script);
	resp_add_number(out, key_count);
	if (key_count > 0)
		resp_add(out, key);
}

void resp_add(struct buffer *out, struct slice word)
{
	add_header(out, '$', word.len);
	buffer_add(out, word);
	buffer_add(out, SLICE("\r\n"));
}

size_t resp_add_joined(struct buffer *out, struct slice head, struct slice tail)
{
	add_header(out, '$', head.len + tail.len);

	size_t start = out->len;
	buffer_add(out, head);
	buffer_add(out, tail);
	buffer_add(out, SLICE("\r\n"));
	return start;
}

void resp_add_number(struct buffer *out, uint64_t number)
{
	uint8_t digits[MAX_DIGITS];
	uint8_t *start = write_digits(digits + MAX_DIGITS, number);

	resp_add(out, slice_from(start, (size_t)(digits + MAX_DIGITS - start)));
}
