/* The members that WebAuthn's JSON forms share. */
#pragma once

#include "base/arena.h"
#include "base/json.h"

enum {
	MEMBER_MAX_BYTES = 32 * 1024
};

/*
 * Takes either base64 alphabet, padded or not, as clients send all four.
 * Absent or null is empty.
 */
MUST_USE bool member_bytes(const json_t *object, const char *name, struct arena *a,
			   struct slice *out, struct fault *why);
/* Checks a credential's type, and that its id and rawId agree. */
MUST_USE bool member_credential_id(const json_t *credential, struct arena *a, struct slice *out,
				   struct fault *why);
/* A PublicKeyCredentialDescriptorJSON. Takes over `id`. */
json_t *member_descriptor(json_t *id);
