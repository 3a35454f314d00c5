#include "base/buffer.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
	FIRST_CAPACITY = 256
};

void buffer_free(struct buffer *b)
{
	if (b->ptr != NULL) {
		explicit_bzero(b->ptr, b->len);
		free(b->ptr);
	}
	*b = (struct buffer){ 0 };
}

bool buffer_check(const struct buffer *b, struct fault *why)
{
	return !b->failed || out_of_memory(why);
}

struct slice buffer_slice(const struct buffer *b)
{
	return slice_from(b->ptr, b->len);
}

const char *buffer_text(const struct buffer *b)
{
	return b->ptr == NULL ? "" : (const char *)b->ptr;
}

/* Not realloc(), which would leave an unwiped copy behind. */
static bool grow(struct buffer *b, size_t needed)
{
	size_t capacity = b->capacity == 0 ? FIRST_CAPACITY : b->capacity * 2;

	if (capacity < needed)
		capacity = needed;
	uint8_t *ptr = malloc(capacity);
	if (ptr == NULL)
		return false;
	if (b->ptr != NULL) {
		memcpy(ptr, b->ptr, b->len);
		explicit_bzero(b->ptr, b->len);
		free(b->ptr);
	}
	ptr[b->len] = '\0';
	b->ptr = ptr;
	b->capacity = capacity;
	return true;
}

/* Inline, since every append passes through here. */
static inline void make_room(struct buffer *b, size_t n)
{
	if (b->failed || n > SIZE_MAX / 4 - b->len ||
	    ((b->ptr == NULL || b->len + n >= b->capacity) && !grow(b, b->len + n + 1)))
		b->failed = true;
}

void buffer_reserve(struct buffer *b, size_t n)
{
	make_room(b, n);
}

uint8_t *buffer_extend(struct buffer *b, size_t n)
{
	make_room(b, n);
	if (b->failed)
		return NULL;
	b->len += n;
	b->ptr[b->len] = '\0';
	return b->ptr + b->len - n;
}

void buffer_truncate(struct buffer *b, size_t len)
{
	if (len >= b->len)
		return;
	explicit_bzero(b->ptr + len, b->len - len);
	b->len = len;
}

void buffer_drop_front(struct buffer *b, size_t n)
{
	size_t kept = n < b->len ? b->len - n : 0;

	if (kept > 0 && n > 0)
		memmove(b->ptr, b->ptr + n, kept);
	buffer_truncate(b, kept);
}

void buffer_add(struct buffer *b, struct slice bytes)
{
	uint8_t *room = buffer_extend(b, bytes.len);

	if (room != NULL && bytes.len > 0)
		memcpy(room, bytes.ptr, bytes.len);
}

void buffer_add_text(struct buffer *b, const char *text)
{
	buffer_add(b, slice_of(text));
}

void buffer_add_lower(struct buffer *b, struct slice text)
{
	uint8_t *room = buffer_extend(b, text.len);

	for (size_t i = 0; room != NULL && i < text.len; i++)
		room[i] = byte_lower(text.ptr[i]);
}

static void add_integer(struct buffer *b, size_t width, uint64_t value)
{
	uint8_t *room = buffer_extend(b, width);

	for (size_t i = 0; room != NULL && i < width; i++)
		room[i] = (uint8_t)(value >> 8 * (width - 1 - i));
}

void buffer_add_u8(struct buffer *b, uint8_t value)
{
	add_integer(b, sizeof(value), value);
}

void buffer_add_u16(struct buffer *b, uint16_t value)
{
	add_integer(b, sizeof(value), value);
}

void buffer_add_u32(struct buffer *b, uint32_t value)
{
	add_integer(b, sizeof(value), value);
}

void buffer_add_u64(struct buffer *b, uint64_t value)
{
	add_integer(b, sizeof(value), value);
}

static void add_field(struct buffer *b, size_t width, struct slice bytes)
{
	if ((uint64_t)bytes.len >> 8 * width != 0)
		b->failed = true;
	add_integer(b, width, bytes.len);
	buffer_add(b, bytes);
}

void buffer_add_field16(struct buffer *b, struct slice bytes)
{
	add_field(b, 2, bytes);
}

void buffer_add_field32(struct buffer *b, struct slice bytes)
{
	add_field(b, 4, bytes);
}

void buffer_printf(struct buffer *b, const char *format, ...)
{
	char small[FIRST_CAPACITY];
	va_list args;

	va_start(args, format);
	int len = vsnprintf(small, sizeof(small), format, args);
	va_end(args);

	uint8_t *room = buffer_extend(b, len < 0 ? SIZE_MAX : (size_t)len);
	if (room != NULL && (size_t)len < sizeof(small)) {
		memcpy(room, small, (size_t)len);
	} else if (room != NULL) {
		va_start(args, format);
		(void)vsnprintf((char *)room, (size_t)len + 1, format, args);
		va_end(args);
	}
	explicit_bzero(small, sizeof(small));
}
