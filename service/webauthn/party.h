/* The relying party: what it expects of every ceremony. */
#pragma once

#include "base/fault.h"

enum {
	WEBAUTHN_CHALLENGE_BYTES = 32,
	WEBAUTHN_MAX_CREDENTIAL_ID = 1023,
};

struct relying_party {
	const char *id;
	const char *origins;	 /* between spaces; matched exactly */
	const char *top_origins; /* pages that may frame those; "" refuses all cross-origin use */
	bool verifies_user;
};

/* For settings: these name the usual mistakes, such as a URL for an id, or a final slash. */
MUST_USE bool party_check_id(struct slice id, struct fault *why);
MUST_USE bool party_check_origins(struct slice list, struct fault *why);
/* The origin of a page that browsers let use this RP id. */
MUST_USE bool party_origin_of(const char *id, struct slice url, struct slice *out,
			      struct fault *why);
