/* Logins by passkey and by device token. enrolled.c describes them. */
#pragma once

#include "account/txn.h"
#include "sasl/exchange.h"

struct enrolled_login {
	struct account_txn txn;
	struct exchange *ex;
	struct entry_hash hash;
	bool (*verify)(struct enrolled_login *login, struct account_record *record,
		       struct fault *why);
	/* Optional: runs last, on a login that has passed every check here. */
	bool (*on_success)(struct enrolled_login *login, struct account_record *record,
			   struct fault *why);
};

/*
 * Ends the round. The account that has the hash logs in if `verify` agrees, the login name is empty
 * or its own, and it is enabled. `login` must lie in the arena of the exchange.
 */
void enrolled_log_in(struct enrolled_login *login, enum entry_kind kind);
/* The same for a device token, whichever mechanism carried it. */
void enrolled_verify_device_token(struct exchange *ex, struct slice secret);

/* For a struct mechanism. The second returns NULL where each has a message of its own. */
bool enrolled_is_configured(const struct sasl_setup *setup);
const char *enrolled_failure_message(enum fault_code code);
