/* The key inside one verification method of a DID document, in any of its encodings. */
#pragma once

#include "did/document.h"

/* Sets `key` and `ends_ms`. Fails for anything that must not or cannot verify a signature. */
MUST_USE bool did_read_verification_method(struct arena *a, const json_t *method,
					   struct did_key *out, struct fault *why);
