#include "account/source_store.h"

#include "account/name_fold.h"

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
static struct binding *begin(struct binding plan)
{
	struct binding *b = arena_alloc(plan.txn.arena, sizeof(*b));
	struct fault why;

	if (b == NULL) {
		out_of_memory(&why);
		plan.done(plan.caller, SLICE(""), &why);
		return NULL;
	}
	*b = plan;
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

static bool check_namesakes(struct account_txn *txn, struct account_record *record,
			    struct fault *why)
{
	const struct binding *b = CONTAINER_OF(txn, struct binding, txn);

	return account_record_check_similar(
		record, account_name_for_passwords(b->account, b->by_domain), why);
}

/* Whoever had the password chose the account's spelling, so what bars the password bars the DID. */
static void on_owner_read(struct account_txn *txn, const struct fault *why)
{
	if (why != NULL) {
		on_txn_done(txn, why);
		return;
	}
	*txn = (struct account_txn){ txn->store, txn->arena, check_namesakes, on_txn_done };
	account_txn_begin_similar(txn, CONTAINER_OF(txn, struct binding, txn)->account);
}

void source_store_find(struct store_link *store, struct slice did, bool by_domain, struct arena *a,
		       account_done_fn *done, void *caller)
{
	struct binding *b = begin((struct binding){ { store, a, read_owner, on_owner_read },
						    did,
						    .by_domain = by_domain,
						    done,
						    caller });

	if (b != NULL)
		account_txn_begin_owner(&b->txn, ENTRY_DID, slice_of(b->hash.text));
}

static bool add_entry(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	const struct binding *b = CONTAINER_OF(txn, struct binding, txn);
	const json_t *bound = account_entry(record, ENTRY_DID, slice_of(b->hash.text));
	struct slice settled = account_record_name(record);

	if (!account_record_check_enabled(record, why))
		return false;
	/* Respelling an account ends its invitation, which is the operator's to do. */
	if (account_entries(record, ENTRY_INVITATION) != NULL && !slice_equal(settled, b->account))
		return refuse(why, FAULT_AMBIGUOUS_ACCOUNT, "the account is spelt %.*s",
			      SLICE_ARG(settled));
	if (!account_record_claim_name(record, b->account, why))
		return false;
	if (bound != NULL) {
		account_renew_pointer(record, ENTRY_DID, bound);
		return true;
	}
	if (json_count(account_entries(record, ENTRY_DID)) >= b->most)
		return refuse(why, FAULT_TOO_LARGE, "the account has %u bound DIDs already",
			      b->most);
	return account_add_entry(record, ENTRY_DID,
				 json_pack("{ss so sI}", "hash", b->hash.text, "did",
					   json_from_slice(b->did), "created", account_now()),
				 why);
}

void source_store_add(struct store_link *store, struct slice did, struct slice account,
		      unsigned most, struct arena *a, account_done_fn *done, void *caller)
{
	struct binding *b = begin((struct binding){ { store, a, add_entry, on_txn_done },
						    did,
						    .account = account,
						    most,
						    .done = done,
						    caller });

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
	struct binding *b = begin((struct binding){ { store, a, remove_entry, on_txn_done },
						    did,
						    .account = account,
						    .done = done,
						    caller });

	if (b != NULL)
		account_txn_begin(&b->txn, account);
}
