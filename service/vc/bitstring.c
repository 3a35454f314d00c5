#include "vc/bitstring.h"

#define ZLIB_CONST
#include <limits.h>
#include <zlib.h>

#include "base/codec.h"

enum {
	GZIP_WINDOW = 16 + MAX_WBITS,
	MEMORY_LEVEL = 8,
	STRIDE = 32768,
};

/* Runs inflate() or deflate() over all the input, giving up once the output passes `max`. */
static int pump(z_stream *z, int (*step)(z_streamp, int), struct slice in, struct buffer *out,
		size_t max)
{
	int status = in.len <= UINT_MAX ? Z_OK : Z_DATA_ERROR;

	z->next_in = in.ptr;
	z->avail_in = (uInt)in.len;
	while (status == Z_OK && z->total_out <= max) {
		z->next_out = buffer_extend(out, STRIDE);
		if (z->next_out == NULL)
			return Z_MEM_ERROR;
		z->avail_out = STRIDE;
		status = step(z, Z_FINISH);
		buffer_truncate(out, out->len - z->avail_out);
		if (status == Z_BUF_ERROR && z->avail_out == 0)
			status = Z_OK;
	}
	return status;
}

bool bitstring_encode(struct buffer *out, struct slice bits, struct fault *why)
{
	z_stream z = { 0 };
	SCOPED_BUFFER(gzip);

	if (deflateInit2(&z, Z_BEST_COMPRESSION, Z_DEFLATED, GZIP_WINDOW, MEMORY_LEVEL,
			 Z_DEFAULT_STRATEGY) != Z_OK)
		return out_of_memory(why);
	int status = pump(&z, deflate, bits, &gzip, SIZE_MAX);
	deflateEnd(&z);
	if (status != Z_STREAM_END)
		return out_of_memory(why);
	buffer_add_u8(out, 'u');
	base64_encode(out, buffer_slice(&gzip), BASE64_URL);
	return buffer_check(out, why);
}

static bool gunzip(struct buffer *out, struct slice gzip, size_t max, struct fault *why)
{
	z_stream z = { 0 };

	if (inflateInit2(&z, GZIP_WINDOW) != Z_OK)
		return out_of_memory(why);
	int status = pump(&z, inflate, gzip, out, max);
	bool too_long = z.total_out > max;
	bool whole = status == Z_STREAM_END && z.avail_in == 0;

	inflateEnd(&z);
	if (status == Z_MEM_ERROR)
		return out_of_memory(why);
	if (too_long)
		return refuse(why, FAULT_TOO_LARGE, "the list inflates to over %zu bytes", max);
	return whole || refuse(why, FAULT_MALFORMED, "the list is not one whole gzip stream");
}

bool bitstring_decode(struct buffer *out, struct slice text, size_t max_bytes, struct fault *why)
{
	SCOPED_BUFFER(gzip);

	slice_skip(&text, "u"); /* gzip itself begins "H4sI" */
	while (slice_ends(text, "="))
		text = slice_head(text, text.len - 1);
	if (!base64_decode(&gzip, text, BASE64_URL, why))
		return refuse_within(why, "encodedList");
	return gunzip(out, buffer_slice(&gzip), max_bytes, why);
}

static uint8_t mask_of(uint64_t index)
{
	return (uint8_t)(0x80U >> index % CHAR_BIT);
}

bool bitstring_get(struct slice bits, uint64_t index, bool *is_set)
{
	if (index / CHAR_BIT >= bits.len)
		return false;
	*is_set = (bits.ptr[index / CHAR_BIT] & mask_of(index)) != 0;
	return true;
}

bool bitstring_set(struct buffer *bits, uint64_t index, bool is_set)
{
	if (index / CHAR_BIT >= bits->len)
		return false;

	uint8_t *byte = &bits->ptr[index / CHAR_BIT];
	*byte = (uint8_t)(is_set ? *byte | mask_of(index) : *byte & ~mask_of(index));
	return true;
}
