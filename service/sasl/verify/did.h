/* The steps by which a client proves a DID. did.c describes them. */
#pragma once

#include "sasl/exchange.h"

/*
 * Appends a challenge with a fresh nonce (sections 3.3 and 5.2 of the DID-CHALLENGE draft). `type`
 * is that of the credential asked for, or NULL.
 */
void did_proof_write_challenge(struct buffer *out, const char *type, struct slice realm);
/* Ends the round with a fresh challenge, which is also saved as the state. */
void did_proof_challenge(struct exchange *ex);
/* Sets ex->identity to the DID that the response claims. */
MUST_USE bool did_proof_parse(struct exchange *ex, struct slice response, struct slice *signature);

/* These two look up ex->identity, and call `done` once, possibly before they return. */
void did_proof_find_account(struct exchange *ex, account_done_fn *done, void *caller);
/* Asks only the accounts file and the directory. */
void did_proof_find_listed_account(struct exchange *ex, account_done_fn *done, void *caller);

/* `signer` is the key that signed. It is NULL on failure, and then `why` is set. */
typedef void did_proof_done_fn(void *caller, const struct did_key *signer, const struct fault *why);

/* These two resolve ex->identity, and call `done` once, possibly before they return. */

/* Verifies the signature over the saved challenge, and writes a good one to the audit log. */
void did_proof_verify(struct exchange *ex, struct slice signature, did_proof_done_fn *done,
		      void *caller);
/* Verifies a token, which must last until `done`. */
void did_proof_verify_jws(struct exchange *ex, const struct jws *jws, did_proof_done_fn *done,
			  void *caller);
