/*
 * The device tokens in an account's record. An entry is
 *
 *   {"hash", "name", "services", "passkey", "automatic", "created", "last_used"}
 */
#pragma once

#include "account/passkey_options.h"
#include "account/record.h"

struct device_token_request {
	struct slice secret;
	struct slice name;
	struct slice services; /* separated by spaces; none means all */
	const json_t *passkey; /* the entry that makes it; may be NULL */
	bool automatic;	       /* issued by a login, so a newer one of its kind may evict it */
};

/* Gives the new entry, which the record owns. NULL on failure: FAULT_TOO_LARGE changes nothing. */
MUST_USE json_t *device_tokens_add(struct account_record *record,
				   const struct passkey_options *options,
				   const struct device_token_request *request, struct fault *why);

/* Whether the account has this token, for this service. Records the time of its use. */
MUST_USE bool device_tokens_use(struct account_record *record, struct slice hash,
				struct slice service, struct fault *why);

/* A device token as its user has it: "dadt-", then six groups of five letters. */

enum {
	DEVICE_SECRET_SIZE = 41 /* with its NUL */
};

void device_tokens_secret_make(char text[DEVICE_SECRET_SIZE]);
/* Whether the whole text claims to be one. base/redact.h finds one within other text. */
bool device_tokens_secret_is_meant(struct slice text);
/* The same in any letter case, however the groups are separated. */
struct entry_hash device_tokens_secret_hash(struct slice text);
