/*
 * The device tokens in an account's record. An entry is
 *
 *   {"hash", "name", "services", "passkey", "automatic", "created", "last_used",
 *    "last_address", "limits": {"services", "networks", "expires"}}
 *
 * Only a token that expires or has networks has "limits". Its outer "services" is then [""], which
 * matches no service, so a daemon that would ignore the limits refuses the token.
 */
#pragma once

#include "account/device_token_limits.h"
#include "account/passkey_options.h"
#include "account/record.h"
#include "net/address.h"

struct device_token_request {
	struct slice secret;
	struct slice name;
	struct device_token_limits limits;
	const json_t *passkey; /* the entry that makes it; may be NULL */
	bool automatic;	       /* issued by a login, so a newer one of its kind may evict it */
};

/* Gives the new entry, which the record owns. NULL on failure: FAULT_TOO_LARGE changes nothing. */
MUST_USE json_t *device_tokens_add(struct account_record *record,
				   const struct passkey_options *options,
				   const struct device_token_request *request, struct fault *why);

/*
 * Whether the account has this token, and its limits allow this use, which is then recorded.
 * `address` is the client's, or NULL if the application did not tell.
 */
MUST_USE bool device_tokens_use(struct account_record *record, struct slice hash,
				struct slice service, const struct ip_address *address,
				struct fault *why);

/* A device token as its user has it: "dadt-", then six groups of five letters; or the short form.
 */

enum {
	DEVICE_SECRET_SIZE = 41 /* with its NUL */
};

void device_tokens_secret_make(char text[DEVICE_SECRET_SIZE]);
void device_tokens_secret_make_short(char text[DEVICE_SECRET_SIZE]);
/* Whether the whole text claims to be one. base/redact.h finds one within other text. */
bool device_tokens_secret_is_meant(struct slice text);
/* The same in any letter case, however the groups are separated. */
struct entry_hash device_tokens_secret_hash(struct slice text);
