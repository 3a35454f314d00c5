/*
 * Reading an account's record and, if need be, changing it, while other replicas do the same.
 *
 * Passkeys, tokens, DIDs and invitations are found through pointers: small records that name an
 * account. The account's own record is the truth, and a pointer that it does not bear out means
 * nothing. A pointer is claimed before its entry is written and dropped after the entry is gone, so
 * a crash between the two leaves a stale pointer, which the next writer to need it releases.
 */
#pragma once

#include "account/record.h"
#include "base/arena.h"
#include "store/store.h"

/* Embedded in whatever it is about, and zeroed at first. */
struct account_txn {
	struct store_link *store;
	struct arena *arena;
	/*
	 * Judges the record, and may change it through account_record.h alone.
	 * It runs again on a newer record if another writer came first. An account or an entry
	 * that is unknown gives a record with nothing in it.
	 */
	bool (*apply)(struct account_txn *txn, struct account_record *record, struct fault *why);
	/* Once, possibly before the visit's call returns. `why` is NULL if any change is safe. */
	void (*done)(struct account_txn *txn, const struct fault *why);

	/* For the visit itself. */
	struct slice key;
	struct buffer loaded;
	struct account_record record;
	struct slice old_pointers;
	unsigned attempts;
};

void account_txn_begin(struct account_txn *txn, struct slice name);
/* The record that knows which accounts of a like name are disabled. */
void account_txn_begin_similar(struct account_txn *txn, struct slice name);
void account_txn_begin_owner(struct account_txn *txn, enum entry_kind kind, struct slice hash);
