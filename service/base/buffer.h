/*
 * A growing byte string, the writer that matches slice.h. Zero is a valid, empty buffer.
 *
 * A failed allocation sets `failed` and makes later writes do nothing, so a caller writes
 * freely and checks once, before using the bytes. Memory is wiped when it is given back.
 */
#pragma once

#include "base/fault.h"
#include "base/slice.h"

struct buffer {
	uint8_t *ptr; /* followed by a NUL that len does not count */
	size_t len;
	size_t capacity;
	bool failed;
};

#define SCOPED_BUFFER(name) SCOPED(buffer_free) struct buffer name = { 0 }

void buffer_free(struct buffer *b);
/* False with FAULT_NO_MEMORY if any write has failed. */
MUST_USE bool buffer_check(const struct buffer *b, struct fault *why);

struct slice buffer_slice(const struct buffer *b);
/* The contents as a C string; never NULL. */
const char *buffer_text(const struct buffer *b);

/* Makes room for n more bytes at once, so that a large buffer is not copied as it grows. */
void buffer_reserve(struct buffer *b, size_t n);
/* Lengthens the buffer by n bytes for the caller to fill. NULL on failure. */
uint8_t *buffer_extend(struct buffer *b, size_t n);
void buffer_truncate(struct buffer *b, size_t len);
void buffer_drop_front(struct buffer *b, size_t n);

/* `bytes` must not lie in the buffer itself. */
void buffer_add(struct buffer *b, struct slice bytes);
void buffer_add_text(struct buffer *b, const char *text);
/* With ASCII letters in lower case. */
void buffer_add_lower(struct buffer *b, struct slice text);
void buffer_add_u8(struct buffer *b, uint8_t value);
void buffer_add_u16(struct buffer *b, uint16_t value);
void buffer_add_u32(struct buffer *b, uint32_t value);
void buffer_add_u64(struct buffer *b, uint64_t value);
/* A field too long for its length prefix fails the buffer. */
void buffer_add_field16(struct buffer *b, struct slice bytes);
void buffer_add_field32(struct buffer *b, struct slice bytes);
void buffer_printf(struct buffer *b, const char *format, ...) PRINTF_LIKE(2, 3);
