/*
 * The passkeys in an account's record. An entry is
 *
 *   {"hash", "credential", "key", "counter", "backup_eligible", "backed_up", "name",
 *    "created", "last_used"}
 *
 * with the credential id and the COSE key in base64url.
 */
#pragma once

#include "account/passkey_options.h"
#include "account/record.h"
#include "webauthn/assertion.h"

MUST_USE bool passkeys_check_room(const struct account_record *record,
				  const struct passkey_options *options, struct fault *why);
/* Gives the new entry, which the record owns. NULL on failure. */
MUST_USE json_t *passkeys_add(struct account_record *record, const struct passkey_options *options,
			      const struct authenticator_data *data, struct slice name,
			      struct fault *why);

/*
 * Verifies an assertion that has passed assertion_check(), and records its counter, flags and time.
 * `hash` is that of its credential id. Gives the entry, or NULL on failure.
 */
MUST_USE json_t *passkeys_use(struct account_record *record, const struct relying_party *party,
			      const struct assertion *assertion, struct slice hash,
			      struct fault *why);

/* An array for allowCredentials or excludeCredentials. NULL if memory has run out. */
json_t *passkeys_descriptors(const struct account_record *record);
