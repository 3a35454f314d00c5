/* Signing JSON with a person's key, as a JWS or by a Data Integrity proof. */
#pragma once

#include "client/keys/signer.h"
#include "vc/suite.h"
#include "vc/vocabulary.h"

/* Appends a compact JWS. The key must have been found; `key_id` may be NULL. */
MUST_USE bool sign_json_jws(struct signer *signer, const char *type, const char *key_id,
			    const json_t *claims, struct buffer *out, struct fault *why);
/* Wraps a JWT or SD-JWT in an EnvelopedVerifiableCredential. NULL on failure. */
MUST_USE json_t *sign_json_envelope(struct slice token);

/* The JCS suite for this type of key, which needs no JSON-LD contexts. NULL if there is none. */
const struct cryptosuite *sign_json_jcs_suite(enum key_type type);
/*
 * Completes the proof, which has its purpose and method already, and puts it in the document.
 * Only a suite that signs RDF needs contexts.
 */
MUST_USE bool sign_json_proof(struct signer *signer, const struct cryptosuite *suite,
			      const struct jsonld_contexts *contexts, json_t *document,
			      json_t *proof, struct fault *why);
