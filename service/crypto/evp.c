/*
 * Conversions between our keys and OpenSSL's. OpenSSL fails in the same way for bad input as for
 * lack of memory, yet the first must refuse a login and the second must only defer it. So each
 * operation clears errno with evp_watch_memory() before it calls OpenSSL, and asks
 * evp_ran_out_of_memory() when a call has failed.
 */
#include "crypto/evp.h"

#include <errno.h>
#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/param_build.h>

#include "crypto/kind.h"

enum {
	MAX_POINT = 1 + 2 * 66,
	MAX_NUMBER = 4096, /* bytes; far above any key that key_import() takes */
};

void evp_release(EVP_PKEY **key)
{
	EVP_PKEY_free(*key);
	*key = NULL;
}

const char *evp_digest_name(enum key_type type)
{
	return key_kind(type)->digest;
}

void evp_watch_memory(void)
{
	errno = 0;
}

/*
 * This reads errno, because OpenSSL's error queue often lacks the failure or has it behind others.
 */
bool evp_ran_out_of_memory(void)
{
	bool ran_out = errno == ENOMEM;

	ERR_clear_error();
	return ran_out;
}

static bool invalid(enum key_type type, struct fault *why)
{
	if (evp_ran_out_of_memory())
		return out_of_memory(why);
	return refuse(why, FAULT_MALFORMED, "not a valid %s public key", key_type_name(type));
}

static EVP_PKEY *from_params(const char *algorithm, OSSL_PARAM_BLD *builder)
{
	OSSL_PARAM *params = OSSL_PARAM_BLD_to_param(builder);
	EVP_PKEY_CTX *context = EVP_PKEY_CTX_new_from_name(NULL, algorithm, NULL);
	EVP_PKEY *key = NULL;

	if (params == NULL || context == NULL || EVP_PKEY_fromdata_init(context) != 1 ||
	    EVP_PKEY_fromdata(context, &key, EVP_PKEY_PUBLIC_KEY, params) != 1)
		evp_release(&key);
	EVP_PKEY_CTX_free(context);
	OSSL_PARAM_free(params);
	return key;
}

static EVP_PKEY *from_point(int curve, struct slice point)
{
	OSSL_PARAM_BLD *builder = OSSL_PARAM_BLD_new();
	EVP_PKEY *key = NULL;

	if (builder != NULL &&
	    OSSL_PARAM_BLD_push_utf8_string(builder, OSSL_PKEY_PARAM_GROUP_NAME, OBJ_nid2sn(curve),
					    0) &&
	    OSSL_PARAM_BLD_push_octet_string(builder, OSSL_PKEY_PARAM_PUB_KEY, point.ptr,
					     point.len))
		key = from_params("EC", builder);
	OSSL_PARAM_BLD_free(builder);
	return key;
}

EVP_PKEY *evp_from_key(const struct public_key *key, struct fault *why)
{
	struct slice bytes = key->bytes;
	EVP_PKEY *out;

	evp_watch_memory();
	if (key->type == KEY_ED25519)
		out = EVP_PKEY_new_raw_public_key(EVP_PKEY_ED25519, NULL, bytes.ptr, bytes.len);
	else if (key->type == KEY_RSA)
		out = d2i_PublicKey(EVP_PKEY_RSA, NULL, &bytes.ptr, (long)bytes.len);
	else
		out = from_point(key_kind(key->type)->curve, bytes);
	if (out == NULL)
		invalid(key->type, why);
	return out;
}

bool evp_verify(EVP_PKEY *key, const char *digest, struct slice message, struct slice signature,
		struct fault *why)
{
	evp_watch_memory();
	EVP_MD_CTX *context = EVP_MD_CTX_new();
	bool started = context != NULL &&
		       EVP_DigestVerifyInit_ex(context, NULL, digest, NULL, NULL, key, NULL) == 1;
	bool verified = started && EVP_DigestVerify(context, signature.ptr, signature.len,
						    message.ptr, message.len) == 1;

	EVP_MD_CTX_free(context);
	if (evp_ran_out_of_memory() && !verified)
		return out_of_memory(why);
	if (!started)
		return refuse(why, FAULT_INTERNAL, "OpenSSL cannot verify with %s keys",
			      EVP_PKEY_get0_type_name(key));
	if (!verified)
		return refuse(why, FAULT_BAD_SIGNATURE, "the signature was not made by the key");
	return true;
}

static const struct key_kind *kind_of(const EVP_PKEY *key)
{
	char group[64];

	if (EVP_PKEY_is_a(key, "ED25519"))
		return key_kind(KEY_ED25519);
	if (EVP_PKEY_is_a(key, "RSA"))
		return key_kind(KEY_RSA);
	if (!EVP_PKEY_is_a(key, "EC") || !EVP_PKEY_get_group_name(key, group, sizeof(group), NULL))
		return NULL;
	for (enum key_type type = KEY_ED25519; key_kind(type) != NULL; type++)
		if (key_kind(type)->curve != 0 && key_kind(type)->curve == OBJ_sn2nid(group))
			return key_kind(type);
	return NULL;
}

static bool add_rsa_der(struct buffer *out, const EVP_PKEY *key)
{
	uint8_t *der = NULL;
	int len = i2d_PublicKey(key, &der);

	if (len > 0)
		buffer_add(out, slice_from(der, (size_t)len));
	OPENSSL_free(der);
	return len > 0;
}

static bool add_point(struct buffer *out, const EVP_PKEY *key)
{
	uint8_t point[MAX_POINT];
	size_t len;

	if (!EVP_PKEY_get_octet_string_param(key, OSSL_PKEY_PARAM_PUB_KEY, point, sizeof(point),
					     &len))
		return false;
	buffer_add(out, slice_from(point, len));
	return true;
}

bool evp_export(const EVP_PKEY *key, enum key_type *type, struct buffer *bytes, struct fault *why)
{
	evp_watch_memory();
	const struct key_kind *kind = kind_of(key);

	ERR_clear_error();
	if (kind == NULL)
		return refuse(why, FAULT_UNSUPPORTED,
			      "the key is not Ed25519, P-256, P-384, P-521, secp256k1 or RSA");
	*type = kind->type;

	bool added = kind->type == KEY_RSA ? add_rsa_der(bytes, key) : add_point(bytes, key);

	if (!added)
		return invalid(kind->type, why);
	return buffer_check(bytes, why);
}

bool evp_convert_point(struct buffer *out, enum key_type type, struct slice point, bool compressed,
		       struct fault *why)
{
	evp_watch_memory();
	EC_GROUP *group = EC_GROUP_new_by_curve_name(key_kind(type)->curve);
	EC_POINT *parsed = group == NULL ? NULL : EC_POINT_new(group);
	point_conversion_form_t form =
		compressed ? POINT_CONVERSION_COMPRESSED : POINT_CONVERSION_UNCOMPRESSED;
	uint8_t converted[MAX_POINT];
	size_t len = 0;

	if (parsed != NULL && EC_POINT_oct2point(group, parsed, point.ptr, point.len, NULL) &&
	    !EC_POINT_is_at_infinity(group, parsed))
		len = EC_POINT_point2oct(group, parsed, form, converted, sizeof(converted), NULL);
	EC_POINT_free(parsed);
	EC_GROUP_free(group);
	if (len == 0)
		return invalid(type, why);
	buffer_add(out, slice_from(converted, len));
	return buffer_check(out, why);
}

static BIGNUM *number_from(struct slice bytes)
{
	return bytes.len > MAX_NUMBER ? NULL : BN_bin2bn(bytes.ptr, (int)bytes.len, NULL);
}

bool rsa_join(struct buffer *der, struct slice modulus, struct slice exponent, struct fault *why)
{
	evp_watch_memory();
	OSSL_PARAM_BLD *builder = OSSL_PARAM_BLD_new();
	BIGNUM *n = number_from(modulus);
	BIGNUM *e = number_from(exponent);
	SCOPED_EVP key = NULL;

	if (builder != NULL && n != NULL && e != NULL &&
	    OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_N, n) &&
	    OSSL_PARAM_BLD_push_BN(builder, OSSL_PKEY_PARAM_RSA_E, e))
		key = from_params("RSA", builder);
	OSSL_PARAM_BLD_free(builder);
	BN_free(n);
	BN_free(e);
	if (key == NULL || !add_rsa_der(der, key))
		return invalid(KEY_RSA, why);
	return buffer_check(der, why);
}

static bool add_number(struct buffer *out, const EVP_PKEY *key, const char *name)
{
	BIGNUM *number = NULL;

	if (!EVP_PKEY_get_bn_param(key, name, &number))
		return false;
	uint8_t *room = buffer_extend(out, (size_t)BN_num_bytes(number));
	if (room != NULL)
		BN_bn2bin(number, room);
	BN_free(number);
	return true;
}

bool rsa_split(struct slice der, struct buffer *modulus, struct buffer *exponent, struct fault *why)
{
	SCOPED_EVP key = evp_from_key(&(struct public_key){ .type = KEY_RSA, .bytes = der }, why);
	SCOPED_BUFFER(again);

	if (key == NULL)
		return false;
	if (!add_rsa_der(&again, key) || !add_number(modulus, key, OSSL_PKEY_PARAM_RSA_N) ||
	    !add_number(exponent, key, OSSL_PKEY_PARAM_RSA_E))
		return invalid(KEY_RSA, why);
	if (!buffer_check(&again, why) || !buffer_check(modulus, why) ||
	    !buffer_check(exponent, why))
		return false;
	/* OpenSSL's reader forgives BER and trailing bytes; a key has one spelling. */
	return slice_equal(buffer_slice(&again), der) || invalid(KEY_RSA, why);
}
