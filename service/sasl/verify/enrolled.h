/*
 * What logins by passkey and by device token share: both come to an entry
 * in an account's record.
 */
#pragma once

#include "account/txn.h"
#include "sasl/exchange.h"

struct holder {
	struct account_visit visit;
	struct exchange *ex;
	struct entry_hash hash;
	bool (*prove)(struct holder *holder, struct account_record *record, struct fault *why);
	/* Optional: runs last, on a login that has passed every check here. */
	bool (*reward)(struct holder *holder, struct account_record *record, struct fault *why);
};

/*
 * Ends the round. The account that has the hash gets in if `prove` agrees, the login name is empty
 * or its own, and it is enabled. The holder must lie in the exchange's arena.
 */
void holder_log_in(struct holder *holder, enum entry_kind kind);

/* Parts of a struct mechanism. The second is NULL where each has its own words. */
bool holder_can_work(const struct sasl_setup *setup);
const char *holder_word_failure(enum fault_code code);
