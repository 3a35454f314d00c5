/* The Data Integrity cryptosuites, and the bytes that a proof of each signs. */
#pragma once

#include "crypto/key.h"
#include "jsonld/jsonld.h"

struct cryptosuite {
	const char *name;
	bool is_own_type; /* the proof's type is the name, and it has no "cryptosuite" */
	bool signs_rdf;	  /* otherwise the JSON itself */
	bool is_ecdsa;	  /* P-256 or P-384; otherwise Ed25519 */
};

/* NULL, with FAULT_UNSUPPORTED, if it is none of ours. */
const struct cryptosuite *cryptosuite_find(struct slice name, struct fault *why);
/* Likewise, and NULL if the proof's type does not go with the suite that it names. */
const struct cryptosuite *cryptosuite_of_proof(const json_t *proof, struct fault *why);
bool cryptosuite_takes(const struct cryptosuite *suite, enum key_type type);

/* A document and one proof, as the proof's suite sees them. Zero is valid to free. */
struct cryptosuite_input {
	const struct cryptosuite *suite;
	json_t *document;
	json_t *proof;
	bool is_chained; /* the document's "proof" holds the earlier proofs that this one signs */
	/* Filled if the suite signs RDF. */
	struct rdf_dataset document_set;
	struct rdf_dataset proof_set;
};

void cryptosuite_input_free(struct cryptosuite_input *input);
/* Changes neither JSON value. Free *out either way. */
MUST_USE bool cryptosuite_read(struct cryptosuite_input *out, json_t *document, json_t *proof,
			       const struct jsonld_contexts *contexts, struct jsonld_budget *budget,
			       struct fault *why);
/* Appends the message for key_verify(). */
MUST_USE bool cryptosuite_digest(struct buffer *out, const struct cryptosuite_input *input,
				 enum key_type type, struct jsonld_budget *budget,
				 struct fault *why);

/*
 * Both steps, for a signer: "proofValue" is "z" and the base58 of a signature over these bytes.
 * The document's "proof" and the proof's "proofValue" need not be there. A JCS proof should carry
 * the document's "@context", and needs no contexts, so they may be NULL.
 */
MUST_USE bool cryptosuite_bytes_to_sign(struct buffer *out, json_t *document, json_t *proof,
					enum key_type type, const struct jsonld_contexts *contexts,
					struct fault *why);
