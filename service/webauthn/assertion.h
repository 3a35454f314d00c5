/*
 * Verifying an authentication assertion (WebAuthn Level 3, section 7.2).
 *
 * The steps that need no credential record come first, so that their refusals cannot tell an
 * unauthenticated client which credentials exist.
 */
#pragma once

#include "base/json.h"
#include "webauthn/signature.h"

struct assertion {
	struct slice credential_id;
	struct slice user_handle; /* empty if there was none */
	struct signed_ceremony ceremony;
};

/* What is stored of a passkey, from its enrolment and earlier logins. */
struct credential_record {
	struct slice public_key;
	struct slice user_handle;
	uint32_t counter;
};

/* Appends PublicKeyCredentialRequestOptionsJSON. `allowed` may be NULL. */
void assertion_write_options(struct buffer *out, const struct relying_party *party,
			     struct slice challenge, unsigned timeout_ms, const json_t *allowed);

/* From an AuthenticationResponseJSON, into the arena. */
MUST_USE bool assertion_read(const json_t *credential, struct arena *a, struct assertion *out,
			     struct fault *why);
/* `named` is whether the user was identified beforehand; otherwise a user handle must be there. */
MUST_USE bool assertion_check(const struct assertion *assertion, const struct relying_party *party,
			      struct slice challenge, bool named, struct fault *why);
/* Then, with the record of its credential id: user handle, signature and counter. */
MUST_USE bool assertion_verify(const struct assertion *assertion, const struct relying_party *party,
			       const struct credential_record *record, struct fault *why);
