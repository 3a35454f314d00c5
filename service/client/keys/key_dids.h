/* The DIDs of a public key, and its place in their documents. */
#pragma once

#include "crypto/jwk.h"

void key_did_write_key(struct buffer *out, const struct public_key *key);
void key_did_write_jwk(struct buffer *out, const struct public_key *key);

/* The key of a did:key or did:jwk. False for any other DID. */
MUST_USE bool key_did_key_of(struct arena *a, struct slice did, struct public_key *out);
/* Whether the DID is a did:key or did:jwk of this key. */
bool key_did_encodes(struct slice did, const struct public_key *key);
/* Refuses bad syntax, and a did:key or did:jwk of another key. Only a server can judge the rest. */
MUST_USE bool key_did_check(struct slice did, const struct public_key *key, struct fault *why);

/*
 * Appends the key's DID URL: the one that did:key or did:jwk prescribes, or for other methods the
 * one that key_did_document() uses.
 */
void key_did_key_id(struct buffer *out, const char *did, const struct public_key *key);
/* A DID document that lets the key log in as the DID, and sign for it. NULL on failure. */
MUST_USE json_t *key_did_document(const char *did, const struct public_key *key);
