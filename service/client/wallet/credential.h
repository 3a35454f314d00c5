/* A credential as its holder reads it: enough to choose and present it. Nothing is verified. */
#pragma once

#include "base/json.h"
#include "crypto/key.h"

enum {
	WALLET_CREDENTIAL_MAX_BYTES = 1024 * 1024
};

/* Zero is valid to free. */
struct wallet_credential {
	struct buffer token; /* a JWT, or an SD-JWT with the chosen disclosures; else empty */
	json_t *claims;	     /* the token's, or the credential with its proof */
	json_t *body;	     /* the credential within them */
	int64_t starts_ms;   /* INT64_MIN and INT64_MAX where it has no such date */
	int64_t ends_ms;
};

#define SCOPED_WALLET_CREDENTIAL(name) \
	SCOPED(wallet_credential_free) struct wallet_credential name = { 0 }

void wallet_credential_free(struct wallet_credential *credential);
/* `disclose` is as for wallet_sd_jwt_choose(). Free *out even after a failure. */
MUST_USE bool wallet_credential_parse(struct slice text, const char *disclose,
				      struct wallet_credential *out, struct fault *why);

enum wallet_credential_match {
	WALLET_CREDENTIAL_OTHER_TYPE,
	/* The wanted type is an IRI, and the credential has a type that is its last part. */
	WALLET_CREDENTIAL_LIKELY_TYPE,
	WALLET_CREDENTIAL_SAME_TYPE
};

enum wallet_credential_match wallet_credential_has_type(const struct wallet_credential *credential,
							struct slice type);
bool wallet_credential_is_about(const struct wallet_credential *credential, const char *did,
				const struct public_key *key);
/* Whether it is an SD-JWT that names its holder's key. */
bool wallet_credential_is_bound(const struct wallet_credential *credential);
/* Whether it follows data model 1.1. */
bool wallet_credential_is_old_model(const struct wallet_credential *credential);
