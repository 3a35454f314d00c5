/* Takes a credential or presentation out of the envelope in which it was sent. */
#pragma once

#include "base/json.h"

enum {
	VC_MAX_PROOFS = 8
};

/* A document as it was sent, out of any envelope: a JSON object, or else compact text. */
struct vc_envelope {
	json_t *json;
	struct slice text;
};

/* The result lies within the value. */
MUST_USE bool vc_envelope_unwrap(json_t *value, struct vc_envelope *out, struct fault *why);
