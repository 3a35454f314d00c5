#include "sxover/der.h"

#include <limits.h>
#include <openssl/asn1.h>
#include <openssl/err.h>

#include "base/text.h"

enum {
	MAX_HEADER = 6, /* a tag, and a length of four bytes */
	MAX_CONTENT = INT_MAX / 2,
};

struct der_header {
	unsigned tag;
	size_t size;
	size_t content_size;
};

/*
 * OpenSSL moves the cursor once it has read a header, even if the content is cut short. What it
 * queues as errors must not reach a program that has loaded us and uses OpenSSL itself.
 */
static bool read_header(struct slice in, struct der_header *out)
{
	const unsigned char *cursor = in.ptr;
	long length = 0;
	int number = 0;
	int class = 0;

	if (in.len == 0)
		return false;
	ERR_set_mark();
	int form = ASN1_get_object(&cursor, &length, &number, &class,
				   (long)slice_head(in, MAX_CONTENT).len);
	ERR_pop_to_mark();
	if (cursor == in.ptr || length > MAX_CONTENT || number >= V_ASN1_PRIMITIVE_TAG)
		return false;
	*out = (struct der_header){
		.tag = (unsigned)(class | (form & V_ASN1_CONSTRUCTED) | number),
		.size = (size_t)(cursor - in.ptr),
		.content_size = (size_t)length,
	};

	bool is_definite = (form & 1) == 0;
	return is_definite &&
	       (size_t)ASN1_object_size(0, (int)length, number) == out->size + out->content_size;
}

bool der_measure(struct slice start, size_t *size)
{
	struct der_header header;
	bool is_read = read_header(start, &header);

	*size = is_read ? header.size + header.content_size : 0;
	return is_read || start.len <= MAX_HEADER;
}

bool der_take(struct slice *in, unsigned tag, struct slice *content)
{
	struct slice rest = *in;
	struct slice found;
	struct der_header header;

	*content = SLICE("");
	if (!read_header(rest, &header) || header.tag != tag ||
	    !slice_take(&rest, header.size, &found) ||
	    !slice_take(&rest, header.content_size, &found) ||
	    (tag == DER_IA5 && !slice_all(found, byte_is_ascii)) ||
	    (tag == DER_UTF8 && !text_is_utf8(found)))
		return false;
	*content = found;
	*in = rest;
	return true;
}

bool der_take_integer(struct slice *in, int64_t min, int64_t max, int64_t *out)
{
	const unsigned char *cursor = in->ptr;
	struct slice rest = *in;
	struct slice content;

	if (!der_take(&rest, DER_INTEGER, &content))
		return false;
	ERR_set_mark();
	ASN1_INTEGER *integer = d2i_ASN1_INTEGER(NULL, &cursor, (long)(in->len - rest.len));
	bool fits = integer != NULL && ASN1_INTEGER_get_int64(out, integer) == 1 && *out >= min &&
		    *out <= max;
	ASN1_INTEGER_free(integer);
	ERR_pop_to_mark();
	if (fits)
		*in = rest;
	return fits;
}

bool der_take_within(struct slice *in, unsigned number, unsigned tag, struct slice *content)
{
	struct slice rest = *in;
	struct slice inner;

	if (der_take(&rest, DER_CONTEXT + number, &inner) && der_take(&inner, tag, content) &&
	    inner.len == 0) {
		*in = rest;
		return true;
	}
	*content = SLICE("");
	return false;
}

void der_add(struct buffer *out, unsigned tag, struct slice content)
{
	unsigned char header[MAX_HEADER];
	unsigned char *end = header;

	if (content.len > MAX_CONTENT) {
		out->failed = true;
		return;
	}
	ASN1_put_object(&end, (tag & V_ASN1_CONSTRUCTED) != 0, (int)content.len,
			(int)(tag & V_ASN1_PRIMITIVE_TAG), (int)(tag & V_ASN1_PRIVATE));
	buffer_add(out, slice_from(header, (size_t)(end - header)));
	buffer_add(out, content);
}

void der_add_integer(struct buffer *out, int64_t value)
{
	ASN1_INTEGER *integer = ASN1_INTEGER_new();
	unsigned char bytes[MAX_HEADER + sizeof(value)];
	unsigned char *end = bytes;

	if (integer != NULL && ASN1_INTEGER_set_int64(integer, value) == 1 &&
	    i2d_ASN1_INTEGER(integer, &end) > 0)
		buffer_add(out, slice_from(bytes, (size_t)(end - bytes)));
	else
		out->failed = true;
	ASN1_INTEGER_free(integer);
}

void der_add_within(struct buffer *out, unsigned number, unsigned tag, struct slice content)
{
	SCOPED_BUFFER(inner);

	der_add(&inner, tag, content);
	der_add_fields(out, DER_CONTEXT + number, &inner);
}

void der_add_fields(struct buffer *out, unsigned tag, const struct buffer *fields)
{
	out->failed |= fields->failed;
	der_add(out, tag, buffer_slice(fields));
}
