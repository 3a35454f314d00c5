#include "crypto/kind.h"

#include <openssl/obj_mac.h>

static const struct key_kind kinds[] = {
	{ .type = KEY_ED25519,
	  .name = "Ed25519",
	  .algorithm = "EdDSA",
	  .family = "OKP",
	  .width = 32,
	  .multicodec = 0xed01 },
	{ .type = KEY_P256,
	  .name = "P-256",
	  .algorithm = "ES256",
	  .family = "EC",
	  .digest = "SHA256",
	  .curve = NID_X9_62_prime256v1,
	  .width = 32,
	  .multicodec = 0x8024 },
	{ .type = KEY_P384,
	  .name = "P-384",
	  .algorithm = "ES384",
	  .family = "EC",
	  .digest = "SHA384",
	  .curve = NID_secp384r1,
	  .width = 48,
	  .multicodec = 0x8124 },
	{ .type = KEY_P521,
	  .name = "P-521",
	  .algorithm = "ES512",
	  .family = "EC",
	  .digest = "SHA512",
	  .curve = NID_secp521r1,
	  .width = 66,
	  .multicodec = 0x8224 },
	{ .type = KEY_SECP256K1,
	  .name = "secp256k1",
	  .algorithm = "ES256K",
	  .family = "EC",
	  .digest = "SHA256",
	  .curve = NID_secp256k1,
	  .width = 32,
	  .multicodec = 0xe701 },
	{ .type = KEY_RSA,
	  .name = "RSA",
	  .algorithm = "RS256",
	  .family = "RSA",
	  .digest = "SHA256",
	  .multicodec = 0x8524 },
};

const struct key_kind *key_kind(enum key_type type)
{
	size_t index = (size_t)type - KEY_ED25519;

	return index < COUNT_OF(kinds) ? &kinds[index] : NULL;
}

const char *key_type_name(enum key_type type)
{
	return key_kind(type)->name;
}

const char *key_algorithm(enum key_type type)
{
	return key_kind(type)->algorithm;
}

bool key_has_algorithm(enum key_type type, struct slice algorithm)
{
	/* RFC 9864 gives EdDSA over this curve a name of its own. */
	return slice_is(algorithm, key_algorithm(type)) ||
	       (type == KEY_ED25519 && slice_is(algorithm, "Ed25519"));
}
