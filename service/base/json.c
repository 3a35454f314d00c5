/*
 * All JSON is parsed and written here, so that the same rules hold everywhere: no duplicate keys,
 * bounded nesting, and no input quoted in an error message. A parse that ran out of memory is
 * reported as a temporary failure, and not as bad input.
 */
#include "base/json.h"

#include <stdatomic.h>

#include "base/clock.h"
#include "base/codec.h"
#include "base/json_memory.h"
#include "base/text.h"

static atomic_uint depth_limit = JSON_DEFAULT_DEPTH;

void json_release(json_t **value)
{
	json_decref(*value);
	*value = NULL;
}

void json_limit_depth(unsigned depth)
{
	depth_limit = depth;
}

unsigned json_depth_limit(void)
{
	return depth_limit;
}

static size_t count_up_to(struct slice text, uint8_t byte, size_t most)
{
	struct slice skipped;
	size_t count = 0;

	while (count < most && slice_take_until(&text, byte, &skipped))
		count++;
	return count;
}

/* Looked at before jansson parses, since its own limit of 2048 is fixed. */
static bool nests_within(struct slice text, unsigned limit)
{
	unsigned depth = 0;
	bool quoted = false;

	if (count_up_to(text, '[', limit) + count_up_to(text, '{', limit) < limit)
		return true;
	for (size_t i = 0; i < text.len && depth <= limit; i++) {
		uint8_t c = text.ptr[i];

		if (c == '"')
			quoted = !quoted;
		else if (quoted)
			i += c == '\\';
		else if (c == '[' || c == '{')
			depth++;
		else if ((c == ']' || c == '}') && depth > 0)
			depth--;
	}
	return depth <= limit;
}

json_t *json_parse(struct slice text, struct fault *why)
{
	unsigned limit = depth_limit;
	json_error_t error;

	if (!nests_within(text, limit)) {
		fault_set(why, FAULT_TOO_LARGE, "JSON is nested more than %u deep", limit);
		return NULL;
	}
	json_memory_begin_parse();
	json_t *value = json_loadb(text.len > 0 ? (const char *)text.ptr : "", text.len,
				   JSON_REJECT_DUPLICATES | JSON_DECODE_ANY, &error);
	bool had_memory = json_memory_end_parse();
	if (value != NULL && had_memory)
		return value;
	json_decref(value);

	/* jansson's own message quotes the input, which may be a secret. */
	if (!had_memory || error.text[0] == '\0' ||
	    json_error_code(&error) == json_error_out_of_memory)
		out_of_memory(why);
	else
		fault_set(why, FAULT_MALFORMED, "%s at line %d, column %d",
			  json_error_code(&error) == json_error_duplicate_key ? "duplicate JSON key"
									      : "invalid JSON",
			  error.line, error.column);
	return NULL;
}

/* Takes over the value, which may be NULL. */
static json_t *object_only(json_t *value, struct fault *why)
{
	if (value != NULL && !json_is_object(value)) {
		json_release(&value);
		fault_set(why, FAULT_MALFORMED, "the JSON is not an object");
	}
	return value;
}

json_t *json_parse_object(struct slice text, struct fault *why)
{
	return object_only(json_parse(text, why), why);
}

json_t *json_decode(struct slice text, struct fault *why)
{
	SCOPED_BUFFER(decoded);

	if (!base64_decode(&decoded, text, BASE64_URL, why))
		return NULL;
	return json_parse(buffer_slice(&decoded), why);
}

json_t *json_decode_object(struct slice text, struct fault *why)
{
	return object_only(json_decode(text, why), why);
}

struct slice json_slice(const json_t *value)
{
	return slice_from(json_string_value(value), json_string_length(value));
}

struct slice json_member(const json_t *object, const char *key)
{
	return json_slice(json_object_get(object, key));
}

json_t *json_from_slice(struct slice text)
{
	return json_stringn(text.len > 0 ? (const char *)text.ptr : "", text.len);
}

json_t *json_from_bytes(struct slice bytes)
{
	SCOPED_BUFFER(text);

	base64_encode(&text, bytes, BASE64_URL);
	return text.failed ? NULL : json_from_slice(buffer_slice(&text));
}

/* A message that was cut short may end within a character. */
json_t *json_from_message(const char *text)
{
	SCOPED_BUFFER(escaped);

	text_escape(&escaped, slice_of(text), "");
	return escaped.failed ? NULL : json_string(buffer_text(&escaped));
}

bool json_seconds_as_ms(const json_t *value, int64_t *out)
{
	static const double farthest = 1e14;
	double seconds = json_number_value(value);
	bool is_date = json_is_number(value) && seconds >= -farthest && seconds <= farthest;

	*out = is_date ? (int64_t)(seconds * (double)MS_PER_SECOND) : 0;
	return is_date;
}

size_t json_count(const json_t *one_or_many)
{
	return json_is_array(one_or_many) ? json_array_size(one_or_many) : one_or_many != NULL;
}

json_t *json_item(json_t *one_or_many, size_t index)
{
	if (json_is_array(one_or_many))
		return json_array_get(one_or_many, index);
	return index == 0 ? one_or_many : NULL;
}

bool json_includes(json_t *one_or_many, const char *text)
{
	for (size_t i = 0; i < json_count(one_or_many); i++) {
		const json_t *item = json_item(one_or_many, i);

		if (json_is_string(item) && slice_is(json_slice(item), text))
			return true;
	}
	return false;
}

static void write_escape(struct buffer *out, uint8_t c)
{
	static const char letters[] = { ['\b'] = 'b', ['\t'] = 't', ['\n'] = 'n', ['\f'] = 'f',
					['\r'] = 'r', ['"'] = '"',  ['\\'] = '\\' };

	if (letters[c] != 0)
		buffer_add(out, slice_from((char[]){ '\\', letters[c] }, 2));
	else
		buffer_printf(out, "\\u%04x", c);
}

void json_write_string(struct buffer *out, struct slice utf8)
{
	size_t start = 0;

	buffer_add_u8(out, '"');
	for (size_t i = 0; i < utf8.len; i++) {
		uint8_t c = utf8.ptr[i];

		if (c >= ' ' && c != '"' && c != '\\')
			continue;
		buffer_add(out, slice_from(utf8.ptr + start, i - start));
		write_escape(out, c);
		start = i + 1;
	}
	buffer_add(out, slice_after(utf8, start));
	buffer_add_u8(out, '"');
}

void json_write_name(struct buffer *out, const char *name)
{
	buffer_add_u8(out, ',');
	json_write_string(out, slice_of(name));
	buffer_add_u8(out, ':');
}

static int append(const char *text, size_t len, void *out)
{
	buffer_add(out, slice_from(text, len));
	return 0;
}

static void write_with(struct buffer *out, const json_t *value, size_t flags)
{
	if (value == NULL || json_dump_callback(value, append, out, flags | JSON_ENCODE_ANY) != 0)
		out->failed = true;
}

void json_write(struct buffer *out, const json_t *value)
{
	write_with(out, value, JSON_COMPACT);
}

void json_write_indented(struct buffer *out, const json_t *value)
{
	write_with(out, value, JSON_INDENT(2));
}

void json_encode(struct buffer *out, const json_t *value)
{
	SCOPED_BUFFER(text);

	json_write(&text, value);
	base64_encode(out, buffer_slice(&text), BASE64_URL);
	out->failed = out->failed || text.failed;
}
