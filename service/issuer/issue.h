/* Making and signing a credential, in each of the formats that a small site may want. */
#pragma once

#include "client/keys/sign_json.h"

/* Zero is valid to free. */
struct issuer {
	struct signer *signer; /* unlocked */
	const char *did;
	const char *key_id; /* a DID URL, or only its "#fragment" until issuer_complete() */
	struct buffer made_key_id;
};

void issuer_free(struct issuer *issuer);
/* Fills in a NULL DID or key id as the key's own, and checks the others. */
MUST_USE bool issuer_complete(struct issuer *issuer, struct fault *why);

/* What a credential is to say. */
struct credential_draft {
	const char *id;
	const char *type;
	json_t *subject;  /* its "id" and claims */
	json_t *contexts; /* an array of URLs, to follow the standard one; may be NULL */
	json_t *status;	  /* or NULL */
	int64_t starts;	  /* in seconds since 1970; zero leaves a date out */
	int64_t ends;
	struct slice context_folders; /* as for jsonld_contexts_load() */
};

/* Releases the three JSON members. */
void credential_draft_free(struct credential_draft *draft);

/* RFC 3339, in UTC. NULL on failure. */
MUST_USE json_t *issuer_time(int64_t seconds);

/*
 * Gives an object for a Data Integrity suite, and a string for "vc+jwt", "jwt_vc" and "vc+sd-jwt".
 * A NULL format is the key's JCS suite, or "vc+jwt" if it has none. NULL on failure.
 */
MUST_USE json_t *issuer_sign(const struct issuer *issuer, const struct credential_draft *draft,
			     const char *format, struct fault *why);
