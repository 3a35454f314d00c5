/* did:jwk: the DID is a JSON Web Key in base64url. */
#include "crypto/jwk.h"
#include "did/method.h"
#include "did/single_key.h"

/* A key of an unknown type makes a valid DID, though one that can sign nothing. */
static bool decode(struct slice text, json_t **jwk, struct fault *why)
{
	struct public_key key;
	SCOPED_ARENA(a);

	*jwk = json_decode_object(text, why);
	if (*jwk == NULL)
		return false;
	if (jwk_is_private(*jwk))
		return refuse(why, FAULT_MALFORMED, "it holds a private key");
	return jwk_decode(&a, *jwk, &key, why) || why->code == FAULT_UNSUPPORTED;
}

static json_t *document(const struct did_context *context, const struct did *did, struct fault *why)
{
	SCOPED_JSON jwk = NULL;

	(void)context;
	if (!decode(did->specific, &jwk, why)) {
		if (!fault_is_temporary(why->code))
			why->code = FAULT_INVALID_DID;
		fault_prefix(why, "did:jwk");
		return NULL;
	}

	struct did_single_key key = {
		.fragment = SLICE("0"),
		.context = "https://w3id.org/security/suites/jws-2020/v1",
		.type = "JsonWebKey2020",
		.member = "publicKeyJwk",
		.value = jwk,
		.signs = !slice_is(json_member(jwk, "use"), "enc"),
		.agrees = !slice_is(json_member(jwk, "use"), "sig"),
	};
	return did_single_document(did, &key, why);
}

const struct did_method did_method_jwk = { .name = "jwk", .document = document };
