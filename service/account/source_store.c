#include "account/source_store.h"

#include "account/name.h"

struct binding {
	struct account_txn txn;
	struct slice did;
	struct entry_hash hash;
	struct slice account;
	unsigned most;
	bool by_domain;
	account_done_fn *done;
	void *caller;
};

static void on_txn_done(struct account_txn *txn, const struct fault *why)
{
	static const struct fault taken = { FAULT_CONFLICT, "the DID is bound to another account" };
	const struct binding *b = CONTAINER_OF(txn, struct binding, txn);

	if (why != NULL && why->code == FAULT_CONFLICT)
		why = &taken;
	b->done(b->caller, why == NULL ? b->account : SLICE(""), why);
}

/* NULL, after answering the caller, if memory has run out. */
static struct binding *begin(struct binding initial)
{
	struct binding *b = arena_alloc(initial.txn.arena, sizeof(*b));
	struct fault why;

	if (b == NULL) {
		out_of_memory(&why);
		initial.done(initial.caller, SLICE(""), &why);
		return NULL;
	}
	*b = initial;
	b->hash = entry_hash_of(b->did);
	return b;
}

static bool read_owner(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct binding *b = CONTAINER_OF(txn, struct binding, txn);

	if (account_entry(record, ENTRY_DID, slice_of(b->hash.text)) == NULL)
		return refuse(why, FAULT_NO_ACCOUNT, "no account lists this DID");
	return arena_copy(txn->arena, account_record_name(record), &b->account, why);
}

static bool check_similar(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	const struct binding *b = CONTAINER_OF(txn, struct binding, txn);

	return account_record_check_similar(
		record, account_name_for_passwords(b->account, b->by_domain), why);
}

/*
 * The DID may have been bound with a password, under a spelling of the user's choice. So a disabled
 * account that would block the password blocks the DID too.
 */
static void on_owner_read(struct account_txn *txn, const struct fault *why)
{
	if (why != NULL) {
		on_txn_done(txn, why);
		return;
	}
	*txn = (struct account_txn){
		.store = txn->store,
		.arena = txn->arena,
		.apply = check_similar,
		.done = on_txn_done,
	};
	account_txn_begin_similar(txn, CONTAINER_OF(txn, struct binding, txn)->account);
}

void source_store_find(struct store_link *store, struct slice did, bool by_domain, struct arena *a,
		       account_done_fn *done, void *caller)
{
	struct binding *b = begin((struct binding){
		.txn = { .store = store, .arena = a, .apply = read_owner, .done = on_owner_read },
		.did = did,
		.by_domain = by_domain,
		.done = done,
		.caller = caller,
	});

	if (b != NULL)
		account_txn_begin_owner(&b->txn, ENTRY_DID, slice_of(b->hash.text));
}

bool source_store_check_room(const struct account_record *record, unsigned most, struct fault *why)
{
	if (json_count(account_entries(record, ENTRY_DID)) >= most)
		return refuse(why, FAULT_TOO_LARGE, "the account has %u bound DIDs already", most);
	return true;
}

json_t *source_store_bind(struct account_record *record, struct slice did, unsigned most,
			  struct fault *why)
{
	struct entry_hash hash = entry_hash_of(did);
	json_t *entry = account_entry(record, ENTRY_DID, slice_of(hash.text));

	if (entry != NULL) {
		account_renew_index(record, ENTRY_DID, entry);
		return entry;
	}
	if (!source_store_check_room(record, most, why))
		return NULL;
	entry = json_pack("{ss so sI}", "hash", hash.text, "did", json_from_slice(did), "created",
			  account_now());
	return account_add_entry(record, ENTRY_DID, entry, why) ? entry : NULL;
}

static bool add_entry(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	const struct binding *b = CONTAINER_OF(txn, struct binding, txn);
	struct slice spelling = account_record_name(record);

	if (!account_record_check_enabled(record, why))
		return false;
	/* Respelling an account ends its invitation, which is the operator's to do. */
	if (account_entries(record, ENTRY_INVITATION) != NULL && !slice_equal(spelling, b->account))
		return refuse(why, FAULT_AMBIGUOUS_ACCOUNT, "the account is spelt %.*s",
			      SLICE_ARG(spelling));
	return account_record_claim_name(record, b->account, why) &&
	       source_store_bind(record, b->did, b->most, why) != NULL;
}

void source_store_add(struct store_link *store, struct slice did, struct slice account,
		      unsigned most, struct arena *a, account_done_fn *done, void *caller)
{
	struct binding *b = begin((struct binding){
		.txn = { .store = store, .arena = a, .apply = add_entry, .done = on_txn_done },
		.did = did,
		.account = account,
		.most = most,
		.done = done,
		.caller = caller,
	});

	if (b != NULL)
		account_txn_begin(&b->txn, account);
}

static bool remove_entry(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	const struct binding *b = CONTAINER_OF(txn, struct binding, txn);
	json_t *entries = account_entries(record, ENTRY_DID);

	for (size_t i = 0; i < json_count(entries); i++) {
		if (slice_is(json_member(json_item(entries, i), "hash"), b->hash.text)) {
			account_remove_entry(record, ENTRY_DID, i);
			return true;
		}
	}
	return refuse(why, FAULT_NOT_FOUND, "the DID is not bound to the account");
}

void source_store_remove(struct store_link *store, struct slice did, struct slice account,
			 struct arena *a, account_done_fn *done, void *caller)
{
	struct binding *b = begin((struct binding){
		.txn = { .store = store, .arena = a, .apply = remove_entry, .done = on_txn_done },
		.did = did,
		.account = account,
		.done = done,
		.caller = caller,
	});

	if (b != NULL)
		account_txn_begin(&b->txn, account);
}
