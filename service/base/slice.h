/*
 * A view of bytes that someone else owns, and the one reader for untrusted input.
 * Parsers ask for fields with slice_take*() and never index a buffer themselves.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "base/compiler.h"

struct slice {
	const uint8_t *ptr; /* may be NULL when len is 0 */
	size_t len;
};

#define SLICE(literal) ((struct slice){ (const uint8_t *)"" literal, sizeof(literal) - 1 })

/* The two arguments that "%.*s" takes. */
#define SLICE_ARG(s) (int)(s).len, (s).len > 0 ? (const char *)(s).ptr : ""

static inline struct slice slice_from(const void *ptr, size_t len)
{
	return (struct slice){ ptr, len };
}

/* NULL gives the empty slice. */
static inline struct slice slice_of(const char *text);

static inline bool slice_equal(struct slice a, struct slice b);
/* Takes a time that depends on the lengths alone. */
bool slice_equal_secret(struct slice a, struct slice b);
/* Folds ASCII letters only, whatever the locale. */
bool slice_equal_nocase(struct slice a, struct slice b);
static inline bool slice_is(struct slice s, const char *text);
static inline bool slice_starts(struct slice s, const char *prefix);
bool slice_starts_nocase(struct slice s, const char *prefix);
bool slice_ends(struct slice s, const char *suffix);
bool slice_has(struct slice s, uint8_t byte);
bool slice_has_any(struct slice s, const char *bytes);
/* True for the empty slice too. */
static inline bool slice_all(struct slice s, bool (*test)(uint8_t));
/* Without leading and trailing spaces, tabs, CR and LF. */
struct slice slice_trim(struct slice s);
/* At most the first n bytes. */
static inline struct slice slice_head(struct slice s, size_t n);

/* Copies as a C string. False, leaving "", if it does not fit or holds a NUL. */
MUST_USE bool slice_to_text(struct slice s, char *out, size_t size);
/* Decimal digits only, no greater than max. */
MUST_USE bool slice_to_number(struct slice s, uint64_t max, uint64_t *out);

/*
 * Each of these takes from the front of *in. On failure *in is unchanged and *out is
 * zero. Integers are big-endian; a field is a length of that width, then its bytes.
 */
MUST_USE bool slice_take(struct slice *in, size_t n, struct slice *out);
MUST_USE bool slice_take_u8(struct slice *in, uint8_t *out);
MUST_USE bool slice_take_u16(struct slice *in, uint16_t *out);
MUST_USE bool slice_take_u32(struct slice *in, uint32_t *out);
MUST_USE bool slice_take_u64(struct slice *in, uint64_t *out);
MUST_USE bool slice_take_field16(struct slice *in, struct slice *out);
MUST_USE bool slice_take_field32(struct slice *in, struct slice *out);
/* What precedes the first separator, which must be there and is dropped. */
MUST_USE bool slice_take_until(struct slice *in, uint8_t separator, struct slice *out);
/* Like slice_take_until(), but the end of input ends a field too. False once *in is empty. */
bool slice_take_next(struct slice *in, uint8_t separator, struct slice *out);
/* The next run of bytes that are not white space. False if only white space remains. */
bool slice_take_word(struct slice *in, struct slice *out);
/* The longest prefix whose bytes pass the test, possibly empty. */
static inline struct slice slice_take_while(struct slice *in, bool (*test)(uint8_t));
/* Drops the prefix if it is there. */
static inline bool slice_skip(struct slice *in, const char *prefix);
bool slice_skip_nocase(struct slice *in, const char *prefix);

/* Whether a list of words between spaces, as settings hold them, has this one. */
bool slice_lists(struct slice words, struct slice word);
bool slice_lists_nocase(struct slice words, struct slice word);

/* These run for every byte of a login, where a call would cost more than the work. */

/* ASCII classes that ignore the locale. */
static inline bool byte_is_digit(uint8_t c)
{
	return c >= '0' && c <= '9';
}

static inline uint8_t byte_lower(uint8_t c)
{
	return c >= 'A' && c <= 'Z' ? (uint8_t)(c - 'A' + 'a') : c;
}

static inline bool byte_is_alnum(uint8_t c)
{
	return byte_is_digit(c) || (byte_lower(c) >= 'a' && byte_lower(c) <= 'z');
}

static inline bool byte_is_hex(uint8_t c)
{
	return byte_is_digit(c) || (byte_lower(c) >= 'a' && byte_lower(c) <= 'f');
}

static inline bool byte_is_blank(uint8_t c)
{
	return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}

static inline bool byte_is_ascii(uint8_t c)
{
	return c < 0x80;
}

static inline bool byte_is_within_line(uint8_t c)
{
	return c != '\r' && c != '\n';
}

/* Printable, and not a space. */
static inline bool byte_is_graphic(uint8_t c)
{
	return c > ' ' && c < 0x7f;
}

/* Adding even zero to a null pointer is undefined. */
static inline struct slice slice_after(struct slice s, size_t n)
{
	return n == 0 ? s : slice_from(s.ptr + n, s.len - n);
}

static inline struct slice slice_of(const char *text)
{
	return slice_from(text, text == NULL ? 0 : strlen(text));
}

static inline bool slice_equal(struct slice a, struct slice b)
{
	return a.len == b.len && (a.len == 0 || memcmp(a.ptr, b.ptr, a.len) == 0);
}

static inline bool slice_is(struct slice s, const char *text)
{
	return slice_equal(s, slice_of(text));
}

static inline struct slice slice_head(struct slice s, size_t n)
{
	return slice_from(s.ptr, n < s.len ? n : s.len);
}

static inline bool slice_skip(struct slice *in, const char *prefix)
{
	struct slice wanted = slice_of(prefix);

	if (!slice_equal(slice_head(*in, wanted.len), wanted))
		return false;
	*in = slice_after(*in, wanted.len);
	return true;
}

static inline bool slice_starts(struct slice s, const char *prefix)
{
	return slice_skip(&s, prefix);
}

static inline struct slice slice_take_while(struct slice *in, bool (*test)(uint8_t))
{
	struct slice run = slice_from(in->ptr, 0);

	while (run.len < in->len && test(in->ptr[run.len]))
		run.len++;
	*in = slice_after(*in, run.len);
	return run;
}

static inline bool slice_all(struct slice s, bool (*test)(uint8_t))
{
	slice_take_while(&s, test);
	return s.len == 0;
}
