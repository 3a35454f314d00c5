/* The document of a DID that is nothing but one key. */
#pragma once

#include "base/json.h"
#include "did/syntax.h"

struct did_single_key {
	struct slice fragment; /* without the "#" */
	const char *context;
	const char *type;
	const char *member; /* that holds the key, such as "publicKeyJwk" */
	json_t *value;
	bool signs;
	bool agrees;
};

/* Leaves the caller's reference to `value` alone. NULL on failure. */
MUST_USE json_t *did_single_document(const struct did *did, const struct did_single_key *key,
				     struct fault *why);
