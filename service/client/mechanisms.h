/*
 * The client's mechanisms. A new one needs a file in mech/, a line here and a row in mechanisms.c.
 */
#pragma once

#include "client/session.h"

extern const struct client_mechanism did_challenge_client;
extern const struct client_mechanism plain_client;
extern const struct client_mechanism login_client;
extern const struct client_mechanism oauthbearer_client;
extern const struct client_mechanism sxover_client;
extern const struct client_mechanism passkey_client;
extern const struct client_mechanism rememberme_client;

/*
 * The mechanisms that sign with a DID's key come first, from the strongest down; SXOVER-PLUS picks
 * its inner mechanism in this order. Returns NULL past the last.
 */
const struct client_mechanism *client_mechanism_at(size_t index);
/* Ignores case. For an unknown name it returns NULL, and the fault lists the known ones. */
MUST_USE const struct client_mechanism *client_mechanism_named(const char *name, struct fault *why);
