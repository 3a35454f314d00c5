#include "base/codec.h"

#include <pthread.h>
#include <sodium.h>
#include <string.h>

/*
 * base64 is done here, by table: libsodium's constant-time codec is many times slower on
 * the path of every login, and OpenSSL's accepts several spellings of one value.
 */
enum {
	BASE58 = BASE64_URL + 1,
	ALPHABETS,
	NOT_A_DIGIT = 0xff
};

static const char *const alphabets[ALPHABETS] = {
	[BASE64_STANDARD] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/",
	[BASE64_URL] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_",
	[BASE58] = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz",
};
static uint8_t digit_values[ALPHABETS][256];

static void fill_digit_values(void)
{
	memset(digit_values, NOT_A_DIGIT, sizeof(digit_values));
	for (size_t a = 0; a < ALPHABETS; a++)
		for (uint8_t i = 0; alphabets[a][i] != '\0'; i++)
			digit_values[a][(uint8_t)alphabets[a][i]] = i;
}

static const uint8_t *values_of(size_t alphabet)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, fill_digit_values);
	return digit_values[alphabet];
}

static bool refuse_encoding(struct buffer *out, size_t start, const char *encoding,
			    struct fault *why)
{
	buffer_truncate(out, start);
	return refuse(why, FAULT_MALFORMED, "not valid %s", encoding);
}

void base64_encode(struct buffer *out, struct slice bytes, enum base64_kind kind)
{
	size_t digits = (bytes.len * 4 + 2) / 3;
	size_t padding = kind == BASE64_STANDARD ? (4 - digits % 4) % 4 : 0;
	uint8_t *text = buffer_extend(out, digits + padding);
	uint32_t pending = 0;
	unsigned bits = 0;

	if (text == NULL)
		return;
	for (size_t i = 0; i < bytes.len; i++) {
		pending = pending << 8 | bytes.ptr[i];
		for (bits += 8; bits >= 6; bits -= 6)
			*text++ = (uint8_t)alphabets[kind][pending >> (bits - 6) & 63];
	}
	if (bits > 0)
		*text++ = (uint8_t)alphabets[kind][pending << (6 - bits) & 63];
	memset(text, '=', padding);
}

bool base64_decode(struct buffer *out, struct slice text, enum base64_kind kind, struct fault *why)
{
	const char *encoding = kind == BASE64_URL ? "base64url" : "base64";
	const uint8_t *values = values_of(kind);
	size_t start = out->len;
	uint32_t pending = 0;
	unsigned bits = 0;
	unsigned seen = 0;

	if (kind == BASE64_STANDARD && text.len % 4 != 0)
		return refuse_encoding(out, start, encoding, why);
	if (kind == BASE64_STANDARD && slice_ends(text, "="))
		text.len -= slice_ends(text, "==") ? 2 : 1;
	uint8_t *bytes = buffer_extend(out, text.len * 3 / 4);
	if (bytes == NULL)
		return out_of_memory(why);

	for (; text.len >= 4; text = slice_after(text, 4)) {
		uint32_t group = 0;

		for (size_t i = 0; i < 4; i++) {
			seen |= values[text.ptr[i]];
			group = group << 6 | values[text.ptr[i]];
		}
		*bytes++ = (uint8_t)(group >> 16);
		*bytes++ = (uint8_t)(group >> 8);
		*bytes++ = (uint8_t)group;
	}
	for (size_t i = 0; i < text.len; i++) {
		seen |= values[text.ptr[i]];
		pending = pending << 6 | values[text.ptr[i]];
		bits += 6;
		if (bits >= 8) {
			bits -= 8;
			*bytes++ = (uint8_t)(pending >> bits);
		}
	}
	bool spare_bits_clear = bits < 6 && (pending & ((1U << bits) - 1)) == 0;
	if (seen == NOT_A_DIGIT || !spare_bits_clear)
		return refuse_encoding(out, start, encoding, why);
	return true;
}

static bool is_nul(uint8_t c)
{
	return c == 0;
}

static bool is_base58_zero(uint8_t c)
{
	return c == '1';
}

void base58_encode(struct buffer *out, struct slice bytes)
{
	size_t zeros = slice_take_while(&bytes, is_nul).len;
	SCOPED_BUFFER(digits); /* least significant first */

	for (size_t i = 0; i < bytes.len; i++) {
		unsigned carry = bytes.ptr[i];

		for (size_t j = 0; j < digits.len; j++) {
			carry += (unsigned)digits.ptr[j] << 8;
			digits.ptr[j] = (uint8_t)(carry % 58);
			carry /= 58;
		}
		for (; carry > 0; carry /= 58)
			buffer_add_u8(&digits, (uint8_t)(carry % 58));
	}
	out->failed = out->failed || digits.failed;
	for (; zeros > 0; zeros--)
		buffer_add_u8(out, '1');
	for (size_t j = digits.len; j > 0; j--)
		buffer_add_u8(out, (uint8_t)alphabets[BASE58][digits.ptr[j - 1]]);
}

/* A large number in 32-bit limbs, least significant first. A digit adds under six bits. */
struct big_number {
	uint32_t limbs[BASE58_MAX_TEXT * 6 / 32 + 1];
	size_t count;
};

/* Shifts in up to five digits, the most that fit a limb. */
static bool shift_in_base58(struct big_number *n, struct slice digits)
{
	const uint8_t *values = values_of(BASE58);
	uint64_t scale = 1;
	uint64_t carry = 0;

	for (size_t i = 0; i < digits.len; i++) {
		if (values[digits.ptr[i]] == NOT_A_DIGIT)
			return false;
		carry = carry * 58 + values[digits.ptr[i]];
		scale *= 58;
	}
	for (size_t i = 0; i < n->count; i++) {
		carry += n->limbs[i] * scale;
		n->limbs[i] = (uint32_t)carry;
		carry >>= 32;
	}
	if (carry > 0)
		n->limbs[n->count++] = (uint32_t)carry;
	return true;
}

bool base58_decode(struct buffer *out, struct slice text, struct fault *why)
{
	struct big_number n;
	struct slice digits;

	if (text.len > BASE58_MAX_TEXT)
		return refuse(why, FAULT_TOO_LARGE, "base58 text over %d bytes", BASE58_MAX_TEXT);
	size_t zeros = slice_take_while(&text, is_base58_zero).len;
	n.count = 0;
	while (text.len > 0 && slice_take(&text, slice_head(text, 5).len, &digits))
		if (!shift_in_base58(&n, digits))
			return refuse_encoding(out, out->len, "base58", why);

	size_t len =
		n.count == 0 ? 0 : n.count * 4 - (size_t)__builtin_clz(n.limbs[n.count - 1]) / 8;
	uint8_t *bytes = buffer_extend(out, zeros + len);
	if (bytes == NULL)
		return out_of_memory(why);
	memset(bytes, 0, zeros);
	for (size_t i = 0; i < len; i++)
		bytes[zeros + len - 1 - i] = (uint8_t)(n.limbs[i / 4] >> 8 * (i % 4));
	return true;
}

void hex_encode(struct buffer *out, struct slice bytes)
{
	uint8_t *text = buffer_extend(out, bytes.len * 2);

	if (text != NULL && bytes.len > 0)
		sodium_bin2hex((char *)text, bytes.len * 2 + 1, bytes.ptr, bytes.len);
}

bool hex_decode(struct buffer *out, struct slice text, struct fault *why)
{
	size_t start = out->len;
	uint8_t *bytes = buffer_extend(out, text.len / 2);

	if (bytes == NULL)
		return out_of_memory(why);
	if (text.len != 0 && sodium_hex2bin(bytes, text.len / 2, (const char *)text.ptr, text.len,
					    NULL, NULL, NULL) != 0)
		return refuse_encoding(out, start, "hexadecimal", why);
	return true;
}

static bool is_unreserved(uint8_t c)
{
	return byte_is_alnum(c) || c == '-' || c == '.' || c == '_' || c == '~';
}

void percent_encode(struct buffer *out, struct slice bytes)
{
	uint8_t c;

	buffer_add(out, slice_take_while(&bytes, is_unreserved));
	while (slice_take_u8(&bytes, &c)) {
		buffer_printf(out, "%%%02X", c);
		buffer_add(out, slice_take_while(&bytes, is_unreserved));
	}
}

bool percent_decode(struct buffer *out, struct slice text, struct fault *why)
{
	size_t start = out->len;
	struct slice part;

	while (slice_take_until(&text, '%', &part)) {
		buffer_add(out, part);
		if (slice_take(&text, 2, &part) && hex_decode(out, part, why))
			continue;
		if (!buffer_check(out, why))
			return false;
		return refuse_encoding(out, start, "percent-encoding", why);
	}
	buffer_add(out, text);
	return buffer_check(out, why);
}
