/*
 * The table of mechanisms. A new one is a file in mech/, a declaration here and a row in
 * mechanisms.c, and then every front end has it.
 */
#pragma once

#include "sasl/exchange.h"

extern const struct mechanism did_challenge_mechanism;
extern const struct mechanism passkey_mechanism;
extern const struct mechanism rememberme_mechanism;
extern const struct mechanism external_mechanism;
extern const struct mechanism plain_mechanism;
extern const struct mechanism login_mechanism;
extern const struct mechanism oauthbearer_mechanism;
extern const struct mechanism sxover_mechanism;

/* In any letter case. NULL unless it is on offer. */
const struct mechanism *mechanism_find(const struct sasl_setup *setup, struct slice name);
/* Checks every setting that lists mechanisms, and warns of an exemption that can never apply. */
MUST_USE bool mechanisms_check(const struct sasl_setup *setup, struct fault *why);
