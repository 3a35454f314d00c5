#include "cli/output.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "account/entry_name.h"
#include "base/text.h"

static bool json_printed;

static void escape_all(struct buffer *out, struct slice text)
{
	text_escape(out, text, "");
}

static void escape_names(struct buffer *out, struct slice text)
{
	struct slice rest = text;

	for (uint32_t c; text_take_char(&rest, &c); text = rest) {
		struct slice character = slice_head(text, text.len - rest.len);

		if (entry_name_allows(c))
			buffer_add(out, character);
		else
			escape_all(out, character);
	}
	escape_all(out, text);
}

PRINTF_LIKE(3, 0)
static void print_escaped(FILE *stream, void (*escape)(struct buffer *, struct slice),
			  const char *format, va_list args)
{
	SCOPED_BUFFER(escaped);
	char *text = NULL;

	if (vasprintf(&text, format, args) < 0)
		text = NULL;
	escape(&escaped, slice_of(text));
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
	print_escaped(stdout, escape_all, format, args);
	va_end(args);
}

void print_with_names(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	print_escaped(stdout, escape_names, format, args);
	va_end(args);
}

void print_note(const char *format, ...)
{
	va_list args;

	fflush(stdout); /* keeps the order where both streams go to one place */
	va_start(args, format);
	print_escaped(stderr, escape_all, format, args);
	va_end(args);
}

/*
 * An apostrophe makes a cell text. Some spreadsheets skip blanks or read full-width signs as ASCII
 * before they look for a formula, and some split at semicolons whatever the quotes.
 */
void output_add_csv_text(struct buffer *out, struct slice text)
{
	static const uint32_t signs[] = { '=',	  '+',	  '-',	  '@',	  '\'',	  ' ',	 0xa0,
					  0x202f, 0x3000, 0xff0b, 0xff0d, 0xff1d, 0xff20 };
	bool may_begin_cell = true;
	SCOPED_BUFFER(escaped);

	escape_names(&escaped, text);
	out->failed |= escaped.failed;
	text = buffer_slice(&escaped);
	buffer_add_u8(out, '"');
	for (uint32_t c; text_take_char(&text, &c); may_begin_cell = c == ';' || c == ',') {
		for (size_t i = 0; may_begin_cell && i < COUNT_OF(signs); i++)
			if (c == signs[i])
				buffer_add_u8(out, '\'');
		if (c == '"')
			buffer_add_u8(out, '"');
		text_add_char(out, c);
	}
	buffer_add_u8(out, '"');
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
