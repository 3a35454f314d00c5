/* Compact JSON Web Signatures (RFC 7515) whose payload is a JSON object. */
#pragma once

#include "base/json.h"
#include "crypto/key.h"

#define LOGIN_TOKEN_TYPE "did-login+jwt"

/* Zero is valid to free. */
struct jws {
	json_t *header;
	json_t *claims;
	struct slice signed_part; /* lies in the text that was parsed */
	struct buffer signature;
};

void jws_free(struct jws *jws);

/* The header alone, to tell what a text is meant to be. NULL if it has no JWS header. */
MUST_USE json_t *jws_header(struct slice text, struct fault *why);
/* Whether "typ" or "cty" is one of the types between spaces: RFC 7515, section 4.1.9. */
bool jws_names_type(const json_t *header, const char *member, const char *types);
/* Checks no signature. Refuses a header without "alg", or with "crit". Free *out either way. */
MUST_USE bool jws_parse(struct slice text, struct jws *out, struct fault *why);
/* The header's "alg" must suit the key; no key is ever taken from the header. */
MUST_USE bool jws_verify(const struct jws *jws, const struct public_key *key, struct fault *why);
