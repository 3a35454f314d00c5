#include "webauthn/cose.h"

#include <openssl/err.h>
#include <sodium.h>

#include "webauthn/cbor.h"

enum label {
	FAMILY = 1,
	ALGORITHM = 3,
	CURVE = -1,
	X = -2,
	Y = -3,
	MODULUS = -1,
	EXPONENT = -2,
};

/* ES256 leads, since some authenticators garble Ed25519 keys. Windows Hello needs RS256. */
static const struct cose_algorithm algorithms[] = {
	{ .number = -7, .family = COSE_FAMILY_EC2, .curve = 1, .width = 32, .type = KEY_P256 },
	{ .number = -8, .family = COSE_FAMILY_OKP, .curve = 6, .width = 32, .type = KEY_ED25519 },
	{ .number = -35, .family = COSE_FAMILY_EC2, .curve = 2, .width = 48, .type = KEY_P384 },
	{ .number = -36, .family = COSE_FAMILY_EC2, .curve = 3, .width = 66, .type = KEY_P521 },
	{ .number = -53, .family = COSE_FAMILY_OKP, .curve = 7, .width = 57 },
	{ .number = -257, .family = COSE_FAMILY_RSA, .type = KEY_RSA },
};

const struct cose_algorithm *cose_algorithm(size_t index)
{
	return index < COUNT_OF(algorithms) ? &algorithms[index] : NULL;
}

static bool has_number(const struct cbor_pairs *map, enum label label, int64_t wanted)
{
	int64_t number;

	return cbor_as_integer(cbor_at_label(map, label), &number) && number == wanted;
}

static bool read_numbers(const struct cbor_pairs *map, struct cose_key *key)
{
	const struct cose_algorithm *algorithm = key->algorithm;

	if (!has_number(map, FAMILY, algorithm->family))
		return false;
	if (algorithm->family == COSE_FAMILY_RSA)
		return cbor_as_bytes(cbor_at_label(map, MODULUS), &key->first) &&
		       cbor_as_bytes(cbor_at_label(map, EXPONENT), &key->second);
	if (!has_number(map, CURVE, algorithm->curve) ||
	    !cbor_as_bytes(cbor_at_label(map, X), &key->first) ||
	    key->first.len != algorithm->width)
		return false;
	return algorithm->family == COSE_FAMILY_OKP ||
	       (cbor_as_bytes(cbor_at_label(map, Y), &key->second) &&
		key->second.len == algorithm->width);
}

bool cose_key_read(struct slice bytes, struct cose_key *out, struct fault *why)
{
	struct cbor_pairs map;

	*out = (struct cose_key){ 0 };
	if (!cbor_take_map(&bytes, &map, why))
		return refuse_within(why, "the public key");
	for (size_t i = 0; i < COUNT_OF(algorithms); i++)
		if (has_number(&map, ALGORITHM, algorithms[i].number))
			out->algorithm = &algorithms[i];
	if (out->algorithm == NULL)
		return refuse(why, FAULT_UNSUPPORTED, "the key's algorithm is not one on offer");
	if (bytes.len != 0 || !read_numbers(&map, out))
		return refuse(why, FAULT_MALFORMED,
			      "the public key does not suit its algorithm, %d",
			      out->algorithm->number);
	return true;
}

static EVP_PKEY *import_ed448(struct slice point, struct fault *why)
{
	EVP_PKEY *key = EVP_PKEY_new_raw_public_key(EVP_PKEY_ED448, NULL, point.ptr, point.len);

	ERR_clear_error();
	if (key == NULL)
		fault_set(why, FAULT_INTERNAL, "OpenSSL cannot import an Ed448 key");
	return key;
}

static bool convert(struct arena *a, const struct cose_key *key, struct public_key *out,
		    struct fault *why)
{
	enum key_type type = key->algorithm->type;
	SCOPED_BUFFER(point);

	if (type == KEY_RSA)
		return key_from_rsa(a, key->first, key->second, out, why);
	/* Anyone can sign for a point of small order. */
	if (type == KEY_ED25519 && !crypto_core_ed25519_is_valid_point(key->first.ptr))
		return refuse(why, FAULT_MALFORMED, "not a valid Ed25519 public key");
	if (type != KEY_ED25519)
		buffer_add_u8(&point, 4); /* uncompressed */
	buffer_add(&point, key->first);
	buffer_add(&point, key->second);
	return buffer_check(&point, why) && key_import(a, type, buffer_slice(&point), out, why);
}

EVP_PKEY *cose_key_import(const struct cose_key *key, struct fault *why)
{
	struct public_key converted;
	SCOPED_ARENA(a);

	if (key->algorithm->type == 0)
		return import_ed448(key->first, why);
	return convert(&a, key, &converted, why) ? evp_from_key(&converted, why) : NULL;
}
