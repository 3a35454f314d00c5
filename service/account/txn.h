/*
 * An optimistic transaction on an account's record: load it, apply a function, and if that changed
 * it, compare and swap. If another writer came first, it starts again.
 *
 * Passkeys, tokens, DIDs and invitations are found through a secondary index, in which each index
 * entry names an account. The account's record decides, and an index entry that the record does not
 * confirm means nothing. An index entry is claimed before the record gains its entry, and removed
 * after the record has lost it. So a crash between the two writes leaves a stale index entry, which
 * the next writer that needs it releases.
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
	 * Checks the record, and may change it through account_record.h alone.
	 * It runs again on a newer record if another writer came first. An account or an entry
	 * that is unknown gives a record with nothing in it.
	 */
	bool (*apply)(struct account_txn *txn, struct account_record *record, struct fault *why);
	/* Called once, possibly at once. `why` is NULL if any change is safely stored. */
	void (*done)(struct account_txn *txn, const struct fault *why);
	/* For a rename: the key of a record whose index entries this one may take over. */
	struct slice predecessor;

	/* Private to txn.c. */
	struct slice key;
	struct buffer loaded;
	struct account_record record;
	struct slice old_index_keys;
	unsigned attempts;
};

void account_txn_begin(struct account_txn *txn, struct slice name);
/* On the record that lists the disabled accounts with names similar to this one. */
void account_txn_begin_similar(struct account_txn *txn, struct slice name);
/* On the account that the index gives for an entry's hash. */
void account_txn_begin_owner(struct account_txn *txn, enum entry_kind kind, struct slice hash);
