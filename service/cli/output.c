#include "cli/output.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/text.h"

static bool json_printed;

PRINTF_LIKE(2, 0) static void print_escaped(FILE *stream, const char *format, va_list args)
{
	SCOPED_BUFFER(escaped);
	char *text = NULL;

	if (vasprintf(&text, format, args) < 0)
		text = NULL;
	text_escape(&escaped, slice_of(text), "");
	if (text == NULL || escaped.failed)
		fputs("didauth: out of memory\n", stderr);
	else
		fprintf(stream, "%s\n", buffer_text(&escaped));
	free(text);
}

void print_line(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	print_escaped(stdout, format, args);
	va_end(args);
}

void print_note(const char *format, ...)
{
	va_list args;

	fflush(stdout); /* keeps the order where both streams go to one place */
	va_start(args, format);
	print_escaped(stderr, format, args);
	va_end(args);
}

static void add_json_char(struct buffer *out, uint32_t c)
{
	if (c == '\n' || text_char_is_printable(c))
		text_add_char(out, c);
	else if (c <= UINT16_MAX)
		buffer_printf(out, "\\u%04x", c);
	else
		buffer_printf(out, "\\u%04x\\u%04x", 0xd800 + ((c - 0x10000) >> 10),
			      0xdc00 + (c & 0x3ff));
}

bool print_json(const json_t *value, struct fault *why)
{
	SCOPED_BUFFER(text);
	SCOPED_BUFFER(escaped);
	uint32_t c;

	json_write_indented(&text, value);
	for (struct slice rest = slice_trim(buffer_slice(&text)); text_take_char(&rest, &c);)
		add_json_char(&escaped, c);
	if (!buffer_check(&text, why) || !buffer_check(&escaped, why))
		return false;
	puts(buffer_text(&escaped));
	json_printed = true;
	return true;
}

json_t *output_fault_json(const struct fault *why)
{
	return json_pack("{ss ss so}", "status", fault_is_temporary(why->code) ? "retry" : "fail",
			 "code", fault_name(why->code), "message", json_from_message(why->detail));
}

void print_fault(const struct fault *why, bool as_json)
{
	struct fault unprinted;

	print_note("didauth: %s (%s)", why->detail, fault_name(why->code));
	if (!as_json || json_printed)
		return;

	SCOPED_JSON report = output_fault_json(why);
	if (!print_json(report, &unprinted))
		print_note("didauth: %s", unprinted.detail);
}
