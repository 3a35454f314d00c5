/* A credential as its holder reads it: enough to choose and present it. Nothing is verified. */
#pragma once

#include "base/json.h"
#include "crypto/key.h"

enum {
	HELD_MAX_BYTES = 1024 * 1024
};

/* Zero is valid to free. */
struct held {
	struct buffer token; /* a JWT, or an SD-JWT with the chosen disclosures; else empty */
	json_t *claims;	     /* the token's, or the credential with its proof */
	json_t *body;	     /* the credential within them */
	int64_t starts_ms;   /* INT64_MIN and INT64_MAX where it has no such date */
	int64_t ends_ms;
};

#define SCOPED_HELD(name) SCOPED(held_free) struct held name = { 0 }

void held_free(struct held *held);
/* `disclose` is as for disclosure_choose(). Free *out either way. */
MUST_USE bool held_parse(struct slice text, const char *disclose, struct held *out,
			 struct fault *why);

enum held_match {
	HELD_OTHER_TYPE,
	HELD_LIKELY_TYPE, /* the type is an IRI, and one of the credential's is its last word */
	HELD_SAME_TYPE
};

enum held_match held_has_type(const struct held *held, struct slice type);
bool held_is_about(const struct held *held, const char *did, const struct public_key *key);
/* Whether it is an SD-JWT that names its holder's key. */
bool held_is_bound(const struct held *held);
/* Whether it follows data model 1.1. */
bool held_is_old_model(const struct held *held);
