#include "base/slice.h"

#include <sodium.h>
#include <string.h>

static bool byte_is_not_blank(uint8_t c)
{
	return !byte_is_blank(c);
}

bool slice_equal_secret(struct slice a, struct slice b)
{
	return a.len == b.len && (a.len == 0 || sodium_memcmp(a.ptr, b.ptr, a.len) == 0);
}

bool slice_equal_nocase(struct slice a, struct slice b)
{
	if (a.len != b.len)
		return false;
	for (size_t i = 0; i < a.len; i++)
		if (byte_lower(a.ptr[i]) != byte_lower(b.ptr[i]))
			return false;
	return true;
}

bool slice_ends(struct slice s, const char *suffix)
{
	struct slice tail = slice_of(suffix);

	return tail.len <= s.len && slice_equal(slice_after(s, s.len - tail.len), tail);
}

bool slice_has(struct slice s, uint8_t byte)
{
	return s.len > 0 && memchr(s.ptr, byte, s.len) != NULL;
}

bool slice_has_any(struct slice s, const char *bytes)
{
	for (; *bytes != '\0'; bytes++)
		if (slice_has(s, (uint8_t)*bytes))
			return true;
	return false;
}

struct slice slice_trim(struct slice s)
{
	slice_take_while(&s, byte_is_blank);
	while (s.len > 0 && byte_is_blank(s.ptr[s.len - 1]))
		s.len--;
	return s;
}

bool slice_to_text(struct slice s, char *out, size_t size)
{
	out[0] = '\0';
	if (s.len >= size || slice_has(s, '\0'))
		return false;
	if (s.len > 0)
		memcpy(out, s.ptr, s.len);
	out[s.len] = '\0';
	return true;
}

bool slice_to_number(struct slice s, uint64_t max, uint64_t *out)
{
	uint64_t value = 0;

	*out = 0;
	for (size_t i = 0; i < s.len; i++)
		if (!byte_is_digit(s.ptr[i]) || __builtin_mul_overflow(value, 10, &value) ||
		    __builtin_add_overflow(value, s.ptr[i] - '0', &value))
			return false;
	if (s.len == 0 || value > max)
		return false;
	*out = value;
	return true;
}

bool slice_take(struct slice *in, size_t n, struct slice *out)
{
	*out = (struct slice){ 0 };
	if (n > in->len)
		return false;
	*out = slice_from(in->ptr, n);
	*in = slice_after(*in, n);
	return true;
}

static bool take_integer(struct slice *in, size_t width, uint64_t *out)
{
	struct slice bytes;

	*out = 0;
	if (!slice_take(in, width, &bytes))
		return false;
	for (size_t i = 0; i < width; i++)
		*out = *out << 8 | bytes.ptr[i];
	return true;
}

bool slice_take_u8(struct slice *in, uint8_t *out)
{
	uint64_t value;
	bool taken = take_integer(in, sizeof(*out), &value);

	*out = (uint8_t)value;
	return taken;
}

bool slice_take_u16(struct slice *in, uint16_t *out)
{
	uint64_t value;
	bool taken = take_integer(in, sizeof(*out), &value);

	*out = (uint16_t)value;
	return taken;
}

bool slice_take_u32(struct slice *in, uint32_t *out)
{
	uint64_t value;
	bool taken = take_integer(in, sizeof(*out), &value);

	*out = (uint32_t)value;
	return taken;
}

bool slice_take_u64(struct slice *in, uint64_t *out)
{
	return take_integer(in, sizeof(*out), out);
}

static bool take_field(struct slice *in, size_t width, struct slice *out)
{
	struct slice rest = *in;
	uint64_t len;

	*out = (struct slice){ 0 };
	if (!take_integer(&rest, width, &len) || !slice_take(&rest, (size_t)len, out))
		return false;
	*in = rest;
	return true;
}

bool slice_take_field16(struct slice *in, struct slice *out)
{
	return take_field(in, 2, out);
}

bool slice_take_field32(struct slice *in, struct slice *out)
{
	return take_field(in, 4, out);
}

bool slice_take_until(struct slice *in, uint8_t separator, struct slice *out)
{
	const uint8_t *found = in->len > 0 ? memchr(in->ptr, separator, in->len) : NULL;

	*out = (struct slice){ 0 };
	if (found == NULL)
		return false;
	*out = slice_from(in->ptr, (size_t)(found - in->ptr));
	*in = slice_after(*in, out->len + 1);
	return true;
}

bool slice_take_next(struct slice *in, uint8_t separator, struct slice *out)
{
	return slice_take_until(in, separator, out) ||
	       (in->len > 0 && slice_take(in, in->len, out));
}

bool slice_take_word(struct slice *in, struct slice *out)
{
	slice_take_while(in, byte_is_blank);
	*out = slice_take_while(in, byte_is_not_blank);
	return out->len > 0;
}

static bool lists(struct slice words, struct slice word, bool (*equal)(struct slice, struct slice))
{
	struct slice next;

	while (slice_take_word(&words, &next))
		if (equal(next, word))
			return true;
	return false;
}

bool slice_lists(struct slice words, struct slice word)
{
	return lists(words, word, slice_equal);
}

bool slice_lists_nocase(struct slice words, struct slice word)
{
	return lists(words, word, slice_equal_nocase);
}

bool slice_skip_nocase(struct slice *in, const char *prefix)
{
	struct slice wanted = slice_of(prefix);

	return slice_equal_nocase(slice_head(*in, wanted.len), wanted) &&
	       slice_take(in, wanted.len, &wanted);
}

bool slice_starts_nocase(struct slice s, const char *prefix)
{
	return slice_skip_nocase(&s, prefix);
}
