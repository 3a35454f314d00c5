/*
 * Importing and verifying public keys. key_import() brings each key into one encoding, so keys can
 * be compared and stored as bytes. Ed25519 signatures are verified by libsodium, secp256k1 by
 * libsecp256k1, and the NIST curves and RSA by OpenSSL. A signature that does not match is a
 * refusal; a library that runs out of memory is a temporary failure.
 */
#include "crypto/key.h"

#include <secp256k1.h>
#include <sodium.h>

#include "crypto/ecdsa.h"
#include "crypto/evp.h"
#include "crypto/kind.h"

enum {
	RSA_MIN_BITS = 2048,
	RSA_MAX_BITS = 8192,
	/* The work of a verification grows with the exponent, which the key's owner chooses. */
	RSA_MAX_EXPONENT_BYTES = 4,
};

/* Of a big-endian number without leading zeros. */
static size_t bit_length(struct slice number)
{
	size_t bits = 0;
	uint8_t first;

	if (!slice_take_u8(&number, &first))
		return 0;
	for (; first != 0; first >>= 1)
		bits++;
	return bits + 8 * number.len;
}

static bool is_odd(struct slice number)
{
	return number.len > 0 && number.ptr[number.len - 1] % 2 == 1;
}

static bool check_rsa(struct slice der, struct fault *why)
{
	SCOPED_BUFFER(modulus);
	SCOPED_BUFFER(exponent);

	if (!rsa_split(der, &modulus, &exponent, why))
		return false;

	struct slice n = buffer_slice(&modulus);
	struct slice e = buffer_slice(&exponent);
	if (bit_length(n) < RSA_MIN_BITS || bit_length(n) > RSA_MAX_BITS)
		return refuse(why, FAULT_UNSUPPORTED, "an RSA key must have %d to %d bits, not %zu",
			      RSA_MIN_BITS, RSA_MAX_BITS, bit_length(n));
	if (!is_odd(n) || !is_odd(e) || bit_length(e) < 2 || e.len > RSA_MAX_EXPONENT_BYTES)
		return refuse(
			why, FAULT_MALFORMED,
			"an RSA key needs an odd modulus, and an odd exponent from 3 to 2^32");
	return true;
}

/* Whether a compressed point is on its curve is left to verification, which must look anyway. */
static bool import_point(struct arena *a, enum key_type type, struct slice point, struct slice *out,
			 struct fault *why)
{
	size_t width = key_kind(type)->width;
	SCOPED_BUFFER(compressed);

	if (point.len == 1 + width && (slice_starts(point, "\2") || slice_starts(point, "\3")))
		return arena_copy(a, point, out, why);
	if (point.len == 1 + 2 * width && slice_starts(point, "\4"))
		return evp_convert_point(&compressed, type, point, true, why) &&
		       arena_keep(a, &compressed, out, why);
	return refuse(why, FAULT_MALFORMED, "these %zu bytes are not a %s point", point.len,
		      key_type_name(type));
}

bool key_import(struct arena *a, enum key_type type, struct slice bytes, struct public_key *out,
		struct fault *why)
{
	*out = (struct public_key){ .type = type };
	if (key_kind(type) == NULL)
		return refuse(why, FAULT_UNSUPPORTED, "unknown type of key");
	if (key_kind(type)->curve != 0)
		return import_point(a, type, bytes, &out->bytes, why);
	if (type == KEY_RSA && !check_rsa(bytes, why))
		return false;
	if (type == KEY_ED25519 && bytes.len != crypto_sign_PUBLICKEYBYTES)
		return refuse(why, FAULT_MALFORMED, "an Ed25519 key has 32 bytes, not %zu",
			      bytes.len);
	return arena_copy(a, bytes, &out->bytes, why);
}

bool key_from_evp(struct arena *a, const EVP_PKEY *key, struct public_key *out, struct fault *why)
{
	SCOPED_BUFFER(bytes);
	enum key_type type;

	return evp_export(key, &type, &bytes, why) &&
	       key_import(a, type, buffer_slice(&bytes), out, why);
}

bool key_from_rsa(struct arena *a, struct slice modulus, struct slice exponent,
		  struct public_key *out, struct fault *why)
{
	SCOPED_BUFFER(der);

	return rsa_join(&der, modulus, exponent, why) &&
	       key_import(a, KEY_RSA, buffer_slice(&der), out, why);
}

bool key_equal(const struct public_key *a, const struct public_key *b)
{
	return a->type == b->type && slice_equal(a->bytes, b->bytes);
}

static bool mismatch(const struct public_key *key, struct fault *why)
{
	return refuse(why, FAULT_BAD_SIGNATURE, "the signature was not made by the %s key",
		      key_type_name(key->type));
}

/* libsodium refuses keys of small order, and keys and signatures that are not canonical. */
static bool ed25519_verifies(struct slice key, struct slice message, struct slice signature)
{
	return key.len == crypto_sign_PUBLICKEYBYTES &&
	       crypto_sign_verify_detached(signature.ptr, message.ptr, message.len, key.ptr) == 0;
}

static bool k256_verifies(struct slice key, struct slice message, struct slice signature)
{
	const secp256k1_context *context = secp256k1_context_static;
	uint8_t digest[crypto_hash_sha256_BYTES];
	secp256k1_ecdsa_signature parsed;
	secp256k1_pubkey point;

	if (key.len == 0 || !secp256k1_ec_pubkey_parse(context, &point, key.ptr, key.len) ||
	    !secp256k1_ecdsa_signature_parse_compact(context, &parsed, signature.ptr))
		return false;
	/* The library takes only low s, and JOSE signers send both. */
	secp256k1_ecdsa_signature_normalize(context, &parsed, &parsed);
	crypto_hash_sha256(digest, message.ptr, message.len);
	return secp256k1_ecdsa_verify(context, &parsed, digest, &point) == 1;
}

static bool verify_with_openssl(const struct public_key *key, struct slice message,
				struct slice signature, struct fault *why)
{
	SCOPED_EVP imported = evp_from_key(key, why);

	if (imported != NULL &&
	    evp_verify(imported, evp_digest_name(key->type), message, signature, why))
		return true;
	if (fault_is_temporary(why->code))
		return false;
	return mismatch(key, why);
}

bool key_verify(const struct public_key *key, struct slice message, struct slice signature,
		struct fault *why)
{
	size_t expected = 2 * key_kind(key->type)->width;
	SCOPED_BUFFER(der);

	if (key->type == KEY_RSA)
		return verify_with_openssl(key, message, signature, why);
	if (signature.len != expected)
		return refuse(why, FAULT_BAD_SIGNATURE, "an %s signature has %zu bytes, not %zu",
			      key_algorithm(key->type), expected, signature.len);
	if (key->type == KEY_ED25519)
		return ed25519_verifies(key->bytes, message, signature) || mismatch(key, why);
	if (key->type == KEY_SECP256K1)
		return k256_verifies(key->bytes, message, signature) || mismatch(key, why);
	return ecdsa_raw_to_der(&der, key->type, signature, why) &&
	       verify_with_openssl(key, message, buffer_slice(&der), why);
}
