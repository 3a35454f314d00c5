/* The holder's and the issuer's sides of selective disclosure (SD-JWT, RFC 9901). */
#pragma once

#include "base/json.h"

/*
 * Takes the disclosures "A~B~", and appends those that every verifier needs and those of the named
 * claims. Their values replace their digests within `claims`. The names are separated by spaces or
 * commas; NULL selects every claim.
 */
MUST_USE bool wallet_sd_jwt_choose(struct buffer *out, json_t *claims, struct slice disclosures,
				   const char *names, struct fault *why);

/* Replaces each member of the subject but its id by a digest, and appends the disclosures. */
MUST_USE bool wallet_sd_jwt_conceal(struct buffer *out, json_t *subject, struct fault *why);
