/* The wrappings in which credentials and presentations travel. */
#pragma once

#include "base/json.h"

enum {
	SECURED_MAX_PROOFS = 8
};

/* A document as it was sent, out of any envelope: a JSON object, or else compact text. */
struct secured {
	json_t *json;
	struct slice text;
};

/* The result lies within the value. */
MUST_USE bool secured_unwrap(json_t *value, struct secured *out, struct fault *why);
