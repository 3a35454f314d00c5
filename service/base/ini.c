#include "base/ini.h"

#include "base/file.h"
#include "base/text.h"

enum {
	MAX_FILE = 1024 * 1024
};

struct ini_reader {
	struct slice rest;
	unsigned lines_read;
	struct ini_entry entry;
};

static struct slice without_comment(struct slice text)
{
	struct slice rest = text;
	struct slice word;

	while (slice_take_word(&rest, &word))
		if (slice_starts(word, "#") || slice_starts(word, ";"))
			return slice_trim(slice_head(text, text.len - rest.len - word.len));
	return slice_trim(text);
}

static bool take_line(struct ini_reader *r, struct slice *line)
{
	r->lines_read++;
	return slice_take_next(&r->rest, '\n', line);
}

static bool continues_value(struct slice line)
{
	struct slice content = without_comment(line);

	return (slice_starts(line, " ") || slice_starts(line, "\t")) && content.len > 0 &&
	       !slice_has(content, '=') &&
	       !(slice_starts(content, "[") && slice_ends(content, "]"));
}

static bool read_plain_value(struct ini_reader *r, struct slice text, struct buffer *value,
			     struct fault *why)
{
	struct ini_reader ahead = *r;
	struct slice line;

	buffer_add(value, without_comment(text));
	while (take_line(&ahead, &line) && continues_value(line)) {
		buffer_add_u8(value, ' ');
		buffer_add(value, without_comment(line));
		*r = ahead;
	}
	r->entry.value = slice_trim(buffer_slice(value));
	return buffer_check(value, why) && text_check_typed(r->entry.value, why);
}

static bool read_value(struct ini_reader *r, struct slice text, struct buffer *value,
		       struct fault *why)
{
	struct slice quoted = slice_trim(text);
	uint8_t quote;

	if (!slice_take_u8(&quoted, &quote) || (quote != '"' && quote != '\''))
		return read_plain_value(r, text, value, why);
	if (!slice_take_until(&quoted, quote, &r->entry.value) || without_comment(quoted).len > 0)
		return refuse(why, FAULT_BAD_FILE, "quotes must enclose the whole value");
	return true;
}

static bool read_heading(struct ini_reader *r, struct slice inside, struct fault *why)
{
	struct slice name;

	if (!slice_take_until(&inside, ']', &name) || slice_trim(name).len == 0 ||
	    without_comment(inside).len > 0)
		return refuse(why, FAULT_BAD_FILE, "a heading is [NAME], alone on its line");
	r->entry.section = slice_trim(name);
	return text_check_typed(name, why);
}

static bool read_entry(struct ini_reader *r, struct slice line, struct buffer *value,
		       struct fault *why)
{
	struct slice key;

	r->entry = (struct ini_entry){ .line = r->lines_read, .section = r->entry.section };
	if (slice_skip(&line, "["))
		return read_heading(r, line, why);
	if (!slice_take_until(&line, '=', &key) || slice_trim(key).len == 0) {
		if (!text_check_typed(line, why))
			return false;
		return refuse(why, FAULT_BAD_FILE, "expected KEY = VALUE or [SECTION]");
	}
	r->entry.key = slice_trim(key);
	return text_check_typed(key, why) && read_value(r, line, value, why);
}

bool ini_read_text(const char *name, struct slice text, ini_visit_fn *visit, void *caller,
		   struct fault *why)
{
	struct ini_reader r = { .rest = text };
	struct slice line;

	while (take_line(&r, &line)) {
		SCOPED_BUFFER(value);

		if (without_comment(line).len == 0)
			continue;
		if (!read_entry(&r, slice_trim(line), &value, why) || !visit(caller, &r.entry, why))
			return refuse_within(why, "%s:%u", name, r.entry.line);
	}
	return true;
}

bool ini_read_file(const char *path, ini_visit_fn *visit, void *caller, struct fault *why)
{
	SCOPED_BUFFER(text);

	return file_read_text(path, MAX_FILE, &text, why) &&
	       ini_read_text(path, buffer_slice(&text), visit, caller, why);
}
