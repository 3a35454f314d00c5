#include "base/jcs.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/arena.h"

enum {
	NUMBER_SIZE = 48,
	/* ECMAScript writes an exponent when the decimal point is outside these places. */
	FIRST_PLAIN_POINT = -5,
	LAST_PLAIN_POINT = 21,
};

static const json_int_t LARGEST_SAFE_INTEGER = (json_int_t)1 << DBL_MANT_DIG;

/* digits times ten to the power of exponent */
struct decimal {
	uint64_t digits;
	int exponent;
};

struct jcs_member {
	struct slice key;
	const json_t *value;
};

struct jcs_writer {
	struct buffer *out;
	struct arena arena;
	struct fault *why;
};

/* Neither this nor round_to() depends on the locale's decimal point. */
static double read_back(struct decimal d)
{
	char text[NUMBER_SIZE];

	snprintf(text, sizeof(text), "%" PRIu64 "e%d", d.digits, d.exponent);
	return strtod(text, NULL);
}

static struct decimal round_to(double value, int precision)
{
	char text[NUMBER_SIZE];
	struct decimal d = { 0 };
	const char *at = text;

	snprintf(text, sizeof(text), "%.*e", precision - 1, value);
	for (; *at != 'e'; at++)
		if (byte_is_digit((uint8_t)*at))
			d.digits = d.digits * 10 + (uint64_t)(*at - '0');
	d.exponent = (int)strtol(at + 1, NULL, 10) - (precision - 1);
	return d;
}

static bool fits_in(double value, int precision, struct decimal *out)
{
	struct decimal d = round_to(value, precision);
	double read = read_back(d);

	/* Doubles lie wider apart above a power of two, so the farther neighbour may serve. */
	if (read < value) {
		d.digits++;
		read = read_back(d);
	}
	if (read == value)
		*out = d;
	return read == value;
}

/* The fewest digits that read back as this positive value. */
static struct decimal shortest(double value)
{
	/* A normal double that needs fewer than DBL_DIG digits shows that by trailing zeros. */
	int low = isnormal(value) ? DBL_DIG : 1;
	int high = DBL_DECIMAL_DIG;
	struct decimal d = { 0 };

	while (low < high) {
		int middle = (low + high - 1) / 2;

		if (fits_in(value, middle, &d))
			high = middle;
		else
			low = middle + 1;
	}
	if (d.digits == 0)
		d = round_to(value, DBL_DECIMAL_DIG);
	for (; d.digits % 10 == 0; d.digits /= 10)
		d.exponent++;
	return d;
}

static void write_double(struct buffer *out, double value)
{
	static const char zeros[] = "00000000000000000000";
	char digits[NUMBER_SIZE];

	if (value == 0) {
		buffer_add_u8(out, '0');
		return;
	}
	struct decimal d = shortest(fabs(value));
	int count = snprintf(digits, sizeof(digits), "%" PRIu64, d.digits);
	int point = count + d.exponent;

	if (value < 0)
		buffer_add_u8(out, '-');
	if (point < FIRST_PLAIN_POINT || point > LAST_PLAIN_POINT)
		buffer_printf(out, "%c%s%se%+d", digits[0], count > 1 ? "." : "", digits + 1,
			      point - 1);
	else if (point >= count)
		buffer_printf(out, "%s%.*s", digits, point - count, zeros);
	else if (point > 0)
		buffer_printf(out, "%.*s.%s", point, digits, digits + point);
	else
		buffer_printf(out, "0.%.*s%s", -point, zeros, digits);
}

static bool write_integer(struct jcs_writer *w, json_int_t value)
{
	char exact[NUMBER_SIZE];
	size_t start = w->out->len;

	snprintf(exact, sizeof(exact), "%" JSON_INTEGER_FORMAT, value);
	if (value >= -LARGEST_SAFE_INTEGER && value <= LARGEST_SAFE_INTEGER) {
		buffer_add_text(w->out, exact);
		return true;
	}
	write_double(w->out, (double)value);
	if (!buffer_check(w->out, w->why))
		return false;
	if (strcmp(buffer_text(w->out) + start, exact) != 0)
		return refuse(w->why, FAULT_MALFORMED,
			      "the integer %s is too large to sign exactly; write it as a string",
			      exact);
	return true;
}

/*
 * UTF-8 sorts as UTF-16 does, except that U+E000 to U+FFFF, which begin with these two bytes,
 * must come after the characters that need surrogates.
 */
static int utf16_rank(uint8_t byte)
{
	return byte == 0xee || byte == 0xef ? byte + 0x100 : byte;
}

static int compare_members(const void *first, const void *second)
{
	struct slice a = ((const struct jcs_member *)first)->key;
	struct slice b = ((const struct jcs_member *)second)->key;

	for (size_t i = 0; i < a.len && i < b.len; i++)
		if (a.ptr[i] != b.ptr[i])
			return utf16_rank(a.ptr[i]) - utf16_rank(b.ptr[i]);
	return (a.len > b.len) - (a.len < b.len);
}

static bool write_value(struct jcs_writer *w, const json_t *value, const char *omit);

static bool write_object(struct jcs_writer *w, json_t *object, const char *omit)
{
	struct jcs_member *members =
		arena_array(&w->arena, json_object_size(object), sizeof(*members));
	size_t count = 0;

	if (members == NULL)
		return out_of_memory(w->why);
	for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at)) {
		struct slice key =
			slice_from(json_object_iter_key(at), json_object_iter_key_len(at));

		if (omit == NULL || !slice_is(key, omit))
			members[count++] = (struct jcs_member){ key, json_object_iter_value(at) };
	}
	qsort(members, count, sizeof(*members), compare_members);

	buffer_add_u8(w->out, '{');
	for (size_t i = 0; i < count; i++) {
		if (i > 0)
			buffer_add_u8(w->out, ',');
		json_write_string(w->out, members[i].key);
		buffer_add_u8(w->out, ':');
		if (!write_value(w, members[i].value, NULL))
			return false;
	}
	buffer_add_u8(w->out, '}');
	return true;
}

static bool write_array(struct jcs_writer *w, const json_t *array)
{
	buffer_add_u8(w->out, '[');
	for (size_t i = 0; i < json_array_size(array); i++) {
		if (i > 0)
			buffer_add_u8(w->out, ',');
		if (!write_value(w, json_array_get(array, i), NULL))
			return false;
	}
	buffer_add_u8(w->out, ']');
	return true;
}

static bool write_value(struct jcs_writer *w, const json_t *value, const char *omit)
{
	if (value == NULL)
		return out_of_memory(w->why);
	if (json_is_object(value))
		return write_object(w, (json_t *)value, omit);
	if (json_is_array(value))
		return write_array(w, value);
	if (json_is_integer(value))
		return write_integer(w, json_integer_value(value));
	if (json_is_string(value))
		json_write_string(w->out, json_slice(value));
	else if (json_is_real(value))
		write_double(w->out, json_real_value(value));
	else if (json_is_boolean(value))
		buffer_add_text(w->out, json_is_true(value) ? "true" : "false");
	else
		buffer_add_text(w->out, "null");
	return true;
}

bool jcs_write_without(struct buffer *out, const json_t *value, const char *omit, struct fault *why)
{
	struct jcs_writer w = { .out = out, .why = why };
	size_t start = out->len;
	bool written = write_value(&w, value, omit) && buffer_check(out, why);

	arena_free(&w.arena);
	if (!written)
		buffer_truncate(out, start);
	return written;
}

bool jcs_write(struct buffer *out, const json_t *value, struct fault *why)
{
	return jcs_write_without(out, value, NULL, why);
}
