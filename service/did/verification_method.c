#include "did/verification_method.h"

#include "base/codec.h"
#include "base/datetime.h"
#include "crypto/jwk.h"
#include "crypto/multikey.h"

enum {
	ANY_KEY = 0,
	MAX_BARE_TEXT = 300 /* an uncompressed P-521 point in hex takes 266 */
};

static const struct method_type {
	const char *name;
	int key_type; /* what the name promises */
} method_types[] = {
	{ "Multikey", ANY_KEY },
	{ "JsonWebKey", ANY_KEY },
	{ "JsonWebKey2020", ANY_KEY },
	{ "Ed25519VerificationKey2018", KEY_ED25519 },
	{ "Ed25519VerificationKey2020", KEY_ED25519 },
	{ "EcdsaSecp256k1VerificationKey2019", KEY_SECP256K1 },
	{ "Secp256k1VerificationKey2018", KEY_SECP256K1 },
	{ "EcdsaSecp256r1VerificationKey2019", KEY_P256 },
	{ "P256Key2021", KEY_P256 },
	{ "P384Key2021", KEY_P384 },
	{ "P521Key2021", KEY_P521 },
	{ "RsaVerificationKey2018", KEY_RSA },
};

/* The state of reading one key, in whichever encoding. */
struct key_parser {
	struct arena *arena;
	const json_t *value;
	int key_type;
	struct public_key *out;
};

static bool read_jwk(const struct key_parser *r, struct fault *why)
{
	const json_t *algorithm = json_object_get(r->value, "alg");

	if (jwk_is_private(r->value))
		return refuse(why, FAULT_NO_KEY, "its private key is published");
	if (!jwk_may_sign(r->value))
		return refuse(why, FAULT_NO_KEY, "its \"use\" or \"key_ops\" rules out signatures");
	if (!jwk_decode(r->arena, r->value, r->out, why))
		return false;
	if (algorithm != NULL && !key_has_algorithm(r->out->type, json_slice(algorithm)))
		return refuse(why, FAULT_UNSUPPORTED, "its \"alg\" is not %s",
			      key_algorithm(r->out->type));
	return true;
}

/* A key without a multicodec prefix, whose type only the method's type can tell. */
static bool read_bare(const struct key_parser *r, struct slice text,
		      bool (*decode)(struct buffer *, struct slice, struct fault *),
		      struct fault *why)
{
	SCOPED_BUFFER(bytes);

	if (r->key_type == ANY_KEY)
		return refuse(why, FAULT_MALFORMED, "nothing says what type of key it is");
	if (text.len > MAX_BARE_TEXT)
		return refuse(why, FAULT_MALFORMED, "its key is too long");
	return decode(&bytes, text, why) &&
	       key_import(r->arena, (enum key_type)r->key_type, buffer_slice(&bytes), r->out, why);
}

static bool read_base58(const struct key_parser *r, struct fault *why)
{
	return read_bare(r, json_slice(r->value), base58_decode, why);
}

static bool read_hex(const struct key_parser *r, struct fault *why)
{
	return read_bare(r, json_slice(r->value), hex_decode, why);
}

/* The older types are found both with and without the prefix. The lengths tell them apart. */
static bool read_multibase(const struct key_parser *r, struct fault *why)
{
	struct slice text = json_slice(r->value);

	if (multikey_decode(r->arena, text, r->out, why))
		return true;
	return r->key_type != ANY_KEY && !fault_is_temporary(why->code) && slice_skip(&text, "z") &&
	       read_bare(r, text, base58_decode, why);
}

static const struct key_encoding {
	const char *member;
	bool (*read)(const struct key_parser *r, struct fault *why);
} encodings[] = {
	{ "publicKeyMultibase", read_multibase },
	{ "publicKeyJwk", read_jwk },
	{ "publicKeyBase58", read_base58 },
	{ "publicKeyHex", read_hex },
};

/* NULL unless there is exactly one. */
static const struct key_encoding *encoding_of(const json_t *method)
{
	const struct key_encoding *found = NULL;

	for (size_t i = 0; i < COUNT_OF(encodings); i++) {
		if (json_object_get(method, encodings[i].member) == NULL)
			continue;
		if (found != NULL)
			return NULL;
		found = &encodings[i];
	}
	return found;
}

static const struct method_type *type_of(const json_t *method)
{
	for (size_t i = 0; i < COUNT_OF(method_types); i++)
		if (json_includes(json_object_get(method, "type"), method_types[i].name))
			return &method_types[i];
	return NULL;
}

static bool publishes_secret(const json_t *method)
{
	static const char *const members[] = { "secretKeyJwk",	   "secretKeyMultibase",
					       "privateKeyJwk",	   "privateKeyMultibase",
					       "privateKeyBase58", "privateKeyHex" };

	for (size_t i = 0; i < COUNT_OF(members); i++)
		if (json_object_get(method, members[i]) != NULL)
			return true;
	return false;
}

static bool read_end(const json_t *method, const char *member, int64_t *ends_ms, struct fault *why)
{
	const json_t *value = json_object_get(method, member);
	int64_t ms;

	if (value == NULL || json_is_null(value))
		return true;
	if (!datetime_parse(json_slice(value), &ms))
		return refuse(why, FAULT_MALFORMED,
			      "its \"%s\" is not a time such as 2030-01-31T12:00:00Z", member);
	if (ms < 1)
		ms = 1; /* zero would mean never */
	if (*ends_ms == 0 || ms < *ends_ms)
		*ends_ms = ms;
	return true;
}

bool did_read_verification_method(struct arena *a, const json_t *method, struct did_key *out,
				  struct fault *why)
{
	const struct method_type *type = type_of(method);
	const struct key_encoding *encoding = encoding_of(method);

	*out = (struct did_key){ 0 };
	if (type == NULL)
		return refuse(why, FAULT_UNSUPPORTED, "type \"%.*s\" is not a known signing key",
			      SLICE_ARG(slice_head(json_member(method, "type"), 80)));
	if (encoding == NULL)
		return refuse(why, FAULT_MALFORMED,
			      "it needs exactly one of publicKeyMultibase, publicKeyJwk, "
			      "publicKeyBase58 and publicKeyHex");
	if (publishes_secret(method))
		return refuse(why, FAULT_NO_KEY, "its private key is published");

	struct key_parser r = {
		.arena = a,
		.value = json_object_get(method, encoding->member),
		.key_type = type->key_type,
		.out = &out->key,
	};
	if (!encoding->read(&r, why))
		return false;
	if (type->key_type != ANY_KEY && type->key_type != (int)out->key.type)
		return refuse(why, FAULT_MALFORMED, "%s does not go with a %s key", type->name,
			      key_type_name(out->key.type));
	return read_end(method, "expires", &out->ends_ms, why) &&
	       read_end(method, "revoked", &out->ends_ms, why);
}
