/*
 * What logins by passkey and by device token share: both come to an entry
 * in an account's record.
 */
#pragma once

#include "account/txn.h"
#include "sasl/exchange.h"

struct enrolled_login {
	struct account_txn txn;
	struct exchange *ex;
	struct entry_hash hash;
	bool (*prove)(struct enrolled_login *holder, struct account_record *record,
		      struct fault *why);
	/* Optional: runs last, on a login that has passed every check here. */
	bool (*reward)(struct enrolled_login *holder, struct account_record *record,
		       struct fault *why);
};

/*
 * Ends the round. The account that has the hash gets in if `prove` agrees, the login name is empty
 * or its own, and it is enabled. The holder must lie in the exchange's arena.
 */
void enrolled_log_in(struct enrolled_login *holder, enum entry_kind kind);

/* Parts of a struct mechanism. The second is NULL where each has its own words. */
bool enrolled_can_work(const struct sasl_setup *setup);
const char *enrolled_word_failure(enum fault_code code);
