/* What a verifier needs from a DID document: its usable keys and what each may do. */
#pragma once

#include "crypto/jws.h"

/* These bits are stored: append, never renumber. */
enum did_purpose {
	DID_AUTHENTICATION = 1,
	DID_ASSERTION = 2
};

struct did_key {
	struct slice id;   /* an absolute DID URL */
	unsigned purposes; /* enum did_purpose bits */
	struct public_key key;
	int64_t ends_ms; /* when it expires or is revoked, by the wall clock; zero for never */
};

struct did_document {
	struct slice id;
	struct did_key *keys;
	size_t key_count;
};

/* The relationship's name in a document. */
const char *did_purpose_name(enum did_purpose purpose);
/* Sets the key's id to the DID and then a suffix such as "#key-1". */
MUST_USE bool did_key_name(struct arena *a, struct did_key *key, struct slice did,
			   struct slice suffix, struct fault *why);
/* Whether the key has the purpose, and has neither expired nor been revoked. */
bool did_key_serves(const struct did_key *key, enum did_purpose purpose);

/*
 * Tries each key that has the purpose, and returns the one that signed. NULL on failure, with
 * FAULT_NO_KEY if there is none to try.
 */
MUST_USE const struct did_key *did_verify(const struct did_document *doc, enum did_purpose purpose,
					  struct slice message, struct slice signature,
					  struct fault *why);
/* The same for a JWS, trying only the key that its "kid" names, if it names one. */
MUST_USE const struct did_key *did_verify_jws(const struct did_document *doc,
					      enum did_purpose purpose, const struct jws *jws,
					      struct fault *why);
/* Whether either of those takes two Ed25519 or P-256 checks at most. */
bool did_is_cheap_to_verify(const struct did_document *doc, enum did_purpose purpose);
