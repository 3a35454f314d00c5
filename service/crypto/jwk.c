#include "crypto/jwk.h"

#include <sodium.h>

#include "base/codec.h"
#include "crypto/evp.h"
#include "crypto/kind.h"

static const struct key_kind *kind_of(const json_t *jwk)
{
	for (enum key_type type = KEY_ED25519; key_kind(type) != NULL; type++)
		if (slice_is(json_member(jwk, "kty"), key_kind(type)->family) &&
		    (type == KEY_RSA || slice_is(json_member(jwk, "crv"), key_kind(type)->name)))
			return key_kind(type);
	return NULL;
}

/* A width of zero takes any. */
static bool add_member(struct buffer *out, const json_t *jwk, const char *name, size_t width,
		       struct fault *why)
{
	struct slice text = json_member(jwk, name);
	size_t before = out->len;

	if (text.len == 0)
		return refuse(why, FAULT_MALFORMED, "the JWK has no \"%s\"", name);
	if (!base64_decode(out, text, BASE64_URL, why))
		return refuse_within(why, "the JWK's \"%s\"", name);
	if (width != 0 && out->len - before != width)
		return refuse(why, FAULT_MALFORMED, "the JWK's \"%s\" must have %zu bytes, not %zu",
			      name, width, out->len - before);
	return true;
}

bool jwk_decode(struct arena *a, const json_t *jwk, struct public_key *out, struct fault *why)
{
	const struct key_kind *kind = kind_of(jwk);
	SCOPED_BUFFER(bytes);
	SCOPED_BUFFER(exponent);

	*out = (struct public_key){ 0 };
	if (json_member(jwk, "kty").len == 0)
		return refuse(why, FAULT_MALFORMED, "the JWK has no \"kty\"");
	if (kind == NULL)
		return refuse(why, FAULT_UNSUPPORTED,
			      "kty \"%.*s\" with crv \"%.*s\" is not a known signing key",
			      SLICE_ARG(slice_head(json_member(jwk, "kty"), 40)),
			      SLICE_ARG(slice_head(json_member(jwk, "crv"), 40)));
	if (kind->type == KEY_RSA)
		return add_member(&bytes, jwk, "n", 0, why) &&
		       add_member(&exponent, jwk, "e", 0, why) &&
		       key_from_rsa(a, buffer_slice(&bytes), buffer_slice(&exponent), out, why);
	if (kind->curve != 0)
		buffer_add_text(&bytes, "\4");
	if (!add_member(&bytes, jwk, "x", kind->width, why))
		return false;
	if (kind->curve != 0 && !add_member(&bytes, jwk, "y", kind->width, why))
		return false;
	return key_import(a, kind->type, buffer_slice(&bytes), out, why);
}

static json_t *encode_rsa(struct slice der)
{
	SCOPED_BUFFER(n);
	SCOPED_BUFFER(e);
	struct fault why;

	if (!rsa_split(der, &n, &e, &why))
		return NULL;
	return json_pack("{so ss so}", "e", json_from_bytes(buffer_slice(&e)), "kty", "RSA", "n",
			 json_from_bytes(buffer_slice(&n)));
}

static json_t *encode_point(const struct key_kind *kind, struct slice compressed)
{
	SCOPED_BUFFER(point);
	struct fault why;
	struct slice x;

	if (!evp_convert_point(&point, kind->type, compressed, false, &why))
		return NULL;

	struct slice rest = buffer_slice(&point);
	if (!slice_skip(&rest, "\4") || !slice_take(&rest, kind->width, &x))
		return NULL;
	return json_pack("{ss ss so so}", "crv", kind->name, "kty", kind->family, "x",
			 json_from_bytes(x), "y", json_from_bytes(rest));
}

json_t *jwk_encode(const struct public_key *key)
{
	const struct key_kind *kind = key_kind(key->type);

	if (key->type == KEY_RSA)
		return encode_rsa(key->bytes);
	if (kind->curve != 0)
		return encode_point(kind, key->bytes);
	return json_pack("{ss ss so}", "crv", kind->name, "kty", kind->family, "x",
			 json_from_bytes(key->bytes));
}

void jwk_thumbprint(struct buffer *out, const struct public_key *key)
{
	SCOPED_JSON jwk = jwk_encode(key);
	uint8_t digest[crypto_hash_sha256_BYTES];
	SCOPED_BUFFER(text);

	json_write(&text, jwk);
	crypto_hash_sha256(digest, text.ptr, text.len);
	base64_encode(out, slice_from(digest, sizeof(digest)), BASE64_URL);
	out->failed |= text.failed;
}

bool jwk_is_private(const json_t *jwk)
{
	static const char *const members[] = {
		"d", "p", "q", "dp", "dq", "qi", "oth", "k", "priv"
	};

	for (size_t i = 0; i < COUNT_OF(members); i++)
		if (json_object_get(jwk, members[i]) != NULL)
			return true;
	return false;
}

bool jwk_may_sign(const json_t *jwk)
{
	const json_t *use = json_object_get(jwk, "use");
	json_t *operations = json_object_get(jwk, "key_ops");

	return (use == NULL || slice_is(json_slice(use), "sig")) &&
	       (operations == NULL || json_includes(operations, "verify") ||
		json_includes(operations, "sign"));
}
