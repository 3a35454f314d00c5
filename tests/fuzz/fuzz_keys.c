/* JWK, Multikey, JWS and DER signatures. What is read must be written back as the same thing. */
#include <openssl/err.h>

#include "crypto/ecdsa.h"
#include "crypto/jwk.h"
#include "crypto/jws.h"
#include "crypto/multikey.h"
#include "support/fuzz.h"

static void check_key(struct arena *a, const struct public_key *key)
{
	SCOPED_JSON jwk = jwk_encode(key); /* NULL for a point that is off its curve */
	struct public_key again;
	SCOPED_BUFFER(text);
	struct fault why;

	multikey_encode(&text, key);
	fuzz_require(multikey_decode(a, buffer_slice(&text), &again, &why) &&
		     key_equal(key, &again));
	fuzz_require(jwk == NULL || (jwk_decode(a, jwk, &again, &why) && key_equal(key, &again)));
}

static void check_jws(struct slice text)
{
	struct public_key key = { .type = KEY_ED25519,
				  .bytes = SLICE("thirty-two bytes that play a key") };
	SCOPED(jws_free) struct jws jws = { 0 };
	struct fault why;

	if (jws_parse(text, &jws, &why))
		fuzz_require(!jws_verify(&jws, &key, &why));
}

static void check_der(struct slice der)
{
	SCOPED_BUFFER(raw);
	SCOPED_BUFFER(again);
	struct fault why;

	if (ecdsa_der_to_raw(&raw, KEY_P256, der, &why))
		fuzz_require(ecdsa_raw_to_der(&again, KEY_P256, buffer_slice(&raw), &why) &&
			     slice_equal(buffer_slice(&again), der));
}

FUZZ_TARGET(input)
{
	struct public_key key;
	struct fault why;
	SCOPED_JSON json = json_parse(input, &why);
	SCOPED_ARENA(a);

	if (multikey_decode(&a, input, &key, &why) || jwk_decode(&a, json, &key, &why) ||
	    key_import(&a, KEY_RSA, input, &key, &why))
		check_key(&a, &key);
	check_jws(input);
	check_der(input);
	fuzz_require(ERR_peek_error() == 0);
}
