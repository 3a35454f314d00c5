#include "crypto/ecdsa.h"

#include <openssl/ec.h>
#include <openssl/err.h>

#include "crypto/kind.h"

static void signature_release(ECDSA_SIG **signature)
{
	ECDSA_SIG_free(*signature);
	ERR_clear_error();
}

static bool malformed(enum key_type type, struct fault *why)
{
	return refuse(why, FAULT_MALFORMED, "not a %s signature", key_type_name(type));
}

static bool add_der(struct buffer *out, const ECDSA_SIG *signature, struct fault *why)
{
	int len = i2d_ECDSA_SIG(signature, NULL);
	uint8_t *room = len > 0 ? buffer_extend(out, (size_t)len) : NULL;

	if (room == NULL || i2d_ECDSA_SIG(signature, &room) != len)
		return out_of_memory(why);
	return true;
}

bool ecdsa_raw_to_der(struct buffer *der, enum key_type type, struct slice raw, struct fault *why)
{
	size_t width = key_kind(type)->width;
	struct slice first;

	if (!slice_take(&raw, width, &first) || raw.len != width)
		return malformed(type, why);

	SCOPED(signature_release) ECDSA_SIG *signature = ECDSA_SIG_new();
	BIGNUM *r = BN_bin2bn(first.ptr, (int)width, NULL);
	BIGNUM *s = BN_bin2bn(raw.ptr, (int)width, NULL);
	if (signature == NULL || !ECDSA_SIG_set0(signature, r, s)) {
		BN_free(r);
		BN_free(s);
		return out_of_memory(why);
	}
	return add_der(der, signature, why);
}

bool ecdsa_der_to_raw(struct buffer *raw, enum key_type type, struct slice der, struct fault *why)
{
	const uint8_t *cursor = der.ptr;
	SCOPED(signature_release) ECDSA_SIG *parsed = d2i_ECDSA_SIG(NULL, &cursor, (long)der.len);
	int width = (int)key_kind(type)->width;
	SCOPED_BUFFER(again);

	if (parsed == NULL)
		return malformed(type, why);
	if (!add_der(&again, parsed, why))
		return false;

	const BIGNUM *r = ECDSA_SIG_get0_r(parsed);
	const BIGNUM *s = ECDSA_SIG_get0_s(parsed);
	if (!slice_equal(buffer_slice(&again), der) || BN_num_bytes(r) > width ||
	    BN_num_bytes(s) > width)
		return malformed(type, why);

	uint8_t *room = buffer_extend(raw, 2 * (size_t)width);
	if (room == NULL)
		return out_of_memory(why);
	BN_bn2binpad(r, room, width);
	BN_bn2binpad(s, room + width, width);
	return true;
}

static bool is_zero(uint8_t byte)
{
	return byte == 0;
}

static bool add_padded(struct buffer *out, struct slice number, size_t width)
{
	slice_take_while(&number, is_zero);
	for (size_t len = number.len; len < width; len++)
		buffer_add_u8(out, 0);
	buffer_add(out, number);
	return number.len <= width;
}

bool ecdsa_join(struct buffer *raw, enum key_type type, struct slice r, struct slice s,
		struct fault *why)
{
	size_t width = key_kind(type)->width;

	if (!add_padded(raw, r, width) || !add_padded(raw, s, width))
		return malformed(type, why);
	return buffer_check(raw, why);
}
