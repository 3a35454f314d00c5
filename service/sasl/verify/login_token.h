/* Login tokens: a DID's proof in one message, for clients that know only passwords. */
#pragma once

#include "sasl/exchange.h"

/* Whether the text claims to be one. If so it is never treated as a password, valid or not. */
bool login_token_is_meant(struct slice text);

/* Ends the round. `why` is NULL for a good token, and then ex->account is set. */
typedef void login_token_done_fn(struct exchange *ex, const struct fault *why);

/* Verifies the token and uses it up. Unless ex->login is empty, it must be the DID's account. */
void login_token_verify(struct exchange *ex, struct slice text, login_token_done_fn *done);
/*
 * For a proof that is no login: the token must be for this audience, which lasts until `done`, and
 * its DID needs no account. So the caller must know the client, who can make us fetch a document.
 */
void login_token_verify_for(struct exchange *ex, struct slice text, struct slice audience,
			    login_token_done_fn *done);
