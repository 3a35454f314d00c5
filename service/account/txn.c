/*
 * The store swaps one key at a time, so a transaction that adds an entry goes through these steps:
 * load the record, apply the change, claim the new index entry, swap the record, and release the
 * index entries that the change has freed. A conflict at any step before the last starts it again.
 * Most transactions are logins, which change nothing and end after the second step.
 */
#include "account/txn.h"

#include "account/name_fold.h"
#include "base/codec.h"
#include "base/nonce.h"
#include "base/thread_cache.h"

enum {
	MAX_ATTEMPTS = 64,
	MARK_NONCE_BYTES = 16,
	PARSED_BYTES = 1024 * 1024
};

/*
 * The value of an index entry is the first of these prefixes, which holds its version, and then its
 * target. That is the key of the account's record or, during a release, the mark
 * "release:NONCE:KEY". No record has a mark as its key, so a daemon that knows nothing of marks
 * finds no account.
 */
static const char index_prefix[] = "1 ";
static const char mark_prefix[] = "release:";

static void load(struct account_txn *txn);

static void end(struct account_txn *txn, const struct fault *why)
{
	account_record_free(&txn->record);
	buffer_free(&txn->loaded);
	txn->done(txn, why);
}

/* `from` and `to` are targets. An empty one stands for no index entry. */
static void swap_index(struct account_txn *txn, struct slice index_key, struct slice from,
		       struct slice to, store_done_fn *done)
{
	struct fault why;
	SCOPED_BUFFER(expected);
	SCOPED_BUFFER(value);

	if (from.len > 0)
		buffer_printf(&expected, "%s%.*s", index_prefix, SLICE_ARG(from));
	if (to.len > 0)
		buffer_printf(&value, "%s%.*s", index_prefix, SLICE_ARG(to));
	const struct store_change change = {
		.key = index_key,
		.expected = buffer_slice(&expected),
		.value = buffer_slice(&value),
		.expires_ms = to.len > 0 ? txn->record.new_index_expires_ms : 0,
	};
	if (buffer_check(&expected, &why) && buffer_check(&value, &why))
		store_swap(txn->store, &change, done, txn);
	else
		done(txn, &(struct store_result){ .status = STORE_FAILED, .why = &why });
}

static bool read_index(struct slice value, struct arena *a, struct slice *target, struct fault *why)
{
	if (!slice_skip(&value, index_prefix))
		return refuse(why, FAULT_INTERNAL,
			      "a stored pointer is not in a format that we read");
	return arena_copy(a, value, target, why);
}

static struct slice owner_of(struct slice target)
{
	struct slice nonce;

	if (slice_skip(&target, mark_prefix))
		slice_take_next(&target, ':', &nonce);
	return target;
}

static bool is_conflict(const struct store_result *result)
{
	return result->status == STORE_FAILED && result->why->code == FAULT_CONFLICT;
}

/* Another writer came first. */
static void start_again(struct account_txn *txn)
{
	static const struct fault busy = { FAULT_OVERLOADED,
					   "the account's record keeps changing" };

	if (++txn->attempts == MAX_ATTEMPTS)
		end(txn, &busy);
	else
		load(txn);
}

/*
 * Releasing an index entry that its account's record does not confirm.
 *
 * Such an index entry may belong to a writer that has claimed it and has yet to write the record.
 * If it were simply taken over, two accounts could end up with one passkey or DID. So a release
 * has three steps:
 *
 *   1. The index entry is marked. It still leads to its account, but no writer can claim it.
 *   2. The account's record gets a new revision. If that writer came first, we see its entry. If
 *      not, its write fails, and it has to claim the index entry again.
 *   3. The index entry is restored if the record has the entry, and otherwise deleted.
 *
 * Whoever finds a mark does the last two, so a crash leaves nothing locked. No two marks are alike,
 * so a late third step cannot end another release.
 */
struct release {
	struct account_txn txn; /* on the index entry's account */
	struct account_txn *parent;
	struct slice index_key;
	struct slice target;
	bool in_use;
	/* Another writer may have come first, so NULL does not mean that it is gone. */
	void (*done)(struct release *release, const struct fault *why);
};

static bool is_marked(const struct release *r)
{
	return slice_starts(r->target, mark_prefix);
}

static bool inspect_owner(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct release *r = CONTAINER_OF(txn, struct release, txn);

	r->in_use = account_record_confirms_index(record, r->index_key);
	if (r->in_use || !is_marked(r))
		return true;
	return account_record_revise(record, why);
}

static void end_release(void *txn, const struct store_result *result)
{
	struct release *r = CONTAINER_OF(txn, struct release, txn);

	r->done(r, result->status == STORE_OK || is_conflict(result) ? NULL : result->why);
}

static void on_marked(void *txn, const struct store_result *result)
{
	if (result->status == STORE_OK)
		load(txn);
	else
		end_release(txn, result);
}

static void mark_index(struct release *r)
{
	uint8_t nonce[MARK_NONCE_BYTES];
	struct fault why;
	SCOPED_BUFFER(mark);

	nonce_fill(nonce, sizeof(nonce));
	buffer_add_text(&mark, mark_prefix);
	hex_encode(&mark, slice_from(nonce, sizeof(nonce)));
	buffer_printf(&mark, ":%.*s", SLICE_ARG(r->txn.key));
	if (arena_keep(r->txn.arena, &mark, &r->target, &why))
		swap_index(&r->txn, r->index_key, r->txn.key, r->target, on_marked);
	else
		r->done(r, &why);
}

static void on_owner_inspected(struct account_txn *txn, const struct fault *why)
{
	struct release *r = CONTAINER_OF(txn, struct release, txn);

	if (why == NULL && is_marked(r))
		swap_index(txn, r->index_key, r->target, r->in_use ? txn->key : SLICE(""),
			   end_release);
	else if (why == NULL && !r->in_use)
		mark_index(r);
	else
		r->done(r, why);
}

/* False if memory has run out, and then `done` is not called. */
static bool release_index(struct account_txn *parent, struct slice index_key, struct slice target,
			  void (*done)(struct release *, const struct fault *))
{
	struct release *r = arena_alloc(parent->arena, sizeof(*r));

	if (r == NULL)
		return false;
	*r = (struct release){
		.txn = { .store = parent->store,
			 .arena = parent->arena,
			 .apply = inspect_owner,
			 .done = on_owner_inspected,
			 .key = owner_of(target) },
		.parent = parent,
		.index_key = index_key,
		.target = target,
		.done = done,
	};
	/* Nobody can be about to write an entry that was random and is gone. */
	if (account_index_can_recur(index_key) || !slice_equal(target, parent->key))
		load(&r->txn);
	else
		swap_index(&r->txn, index_key, target, SLICE(""), end_release);
	return true;
}

static void release_next_index(struct account_txn *txn);

/* The change is stored by now, so an outage only leaves stale index entries behind. */
static void on_old_index_released(struct release *r, const struct fault *why)
{
	if (why == NULL)
		release_next_index(r->parent);
	else
		end(r->parent, NULL);
}

static void release_next_index(struct account_txn *txn)
{
	struct slice index_key;

	if (!slice_take_until(&txn->old_index_keys, ' ', &index_key) ||
	    !release_index(txn, index_key, txn->key, on_old_index_released))
		end(txn, NULL);
}

static void on_written(void *caller, const struct store_result *result)
{
	struct account_txn *txn = caller;

	if (result->status == STORE_OK) {
		txn->old_index_keys = buffer_slice(&txn->record.old_index_keys);
		release_next_index(txn);
	} else if (txn->record.change == RECORD_TOUCHED) {
		end(txn, NULL);
	} else if (is_conflict(result)) {
		start_again(txn);
	} else {
		end(txn, result->why);
	}
}

static void write_record(struct account_txn *txn)
{
	struct fault why;
	SCOPED_BUFFER(value);

	json_write(&value, txn->record.json);
	const struct store_change change = {
		.key = txn->key,
		.expected = buffer_slice(&txn->loaded),
		.value = buffer_slice(&value),
	};
	if (buffer_check(&value, &why))
		store_swap(txn->store, &change, on_written, txn);
	else
		end(txn, &why);
}

static void on_released(struct release *r, const struct fault *why)
{
	static const struct fault taken = { FAULT_CONFLICT, "the passkey is enrolled already" };

	if (why != NULL)
		end(r->parent, why);
	else if (r->in_use && !slice_equal(r->txn.key, r->parent->key))
		end(r->parent, &taken);
	else
		start_again(r->parent);
}

static void on_confirmed(void *txn, const struct store_result *result)
{
	if (result->status == STORE_OK)
		write_record(txn);
	else if (is_conflict(result))
		start_again(txn);
	else
		end(txn, result->why);
}

/* Our own index entry is written again, since the attempt that left it may not be durable. */
static void on_existing_index(void *caller, const struct store_result *result)
{
	struct account_txn *txn = caller;
	struct slice index_key = buffer_slice(&txn->record.new_index_key);
	struct slice target;
	struct fault why;

	if (result->status == STORE_FAILED) {
		end(txn, result->why);
	} else if (result->status == STORE_MISSING) {
		start_again(txn);
	} else if (!read_index(result->value, txn->arena, &target, &why)) {
		end(txn, &why);
	} else if (slice_equal(target, txn->key) ||
		   (txn->predecessor.len > 0 && slice_equal(owner_of(target), txn->predecessor))) {
		swap_index(txn, index_key, target, txn->key, on_confirmed);
	} else if (!release_index(txn, index_key, target, on_released)) {
		out_of_memory(&why);
		end(txn, &why);
	}
}

static void on_claimed(void *caller, const struct store_result *result)
{
	struct account_txn *txn = caller;

	if (is_conflict(result))
		store_load(txn->store, buffer_slice(&txn->record.new_index_key), on_existing_index,
			   txn);
	else
		on_confirmed(txn, result);
}

static void drop_parsed(void *json)
{
	json_decref(json);
}

/*
 * A mail program logs in again and again, and parsing is most of what its token costs. So the
 * parsed form of the loaded bytes is kept, for as long as nothing has edited it.
 */
static bool read_and_apply(struct account_txn *txn, struct slice bytes, struct fault *why)
{
	static struct thread_cache parsed = { .most_bytes = PARSED_BYTES, .drop = drop_parsed };
	struct account_record *record = &txn->record;
	json_t *known = thread_cache_find(&parsed, bytes);

	*record = (struct account_record){ .json = json_incref(known) };
	if (known == NULL && !account_record_read(bytes, record, why))
		return false;

	bool applied = txn->apply(txn, record, why);
	if (record->change != RECORD_UNCHANGED)
		thread_cache_forget(&parsed, bytes);
	else if (known == NULL && thread_cache_keep(&parsed, bytes, record->json))
		json_incref(record->json);
	return applied;
}

static void on_loaded(void *caller, const struct store_result *result)
{
	struct account_txn *txn = caller;
	struct account_record *record = &txn->record;
	struct slice bytes = result->status == STORE_OK ? result->value : SLICE("");
	struct fault why;

	account_record_free(record);
	if (result->status == STORE_FAILED) {
		end(txn, result->why);
		return;
	}
	bool applied = read_and_apply(txn, bytes, &why);
	if (!applied || record->change == RECORD_UNCHANGED) {
		end(txn, applied ? NULL : &why);
		return;
	}
	buffer_truncate(&txn->loaded, 0);
	buffer_add(&txn->loaded, bytes);
	if (!buffer_check(&txn->loaded, &why) || !buffer_check(&record->new_index_key, &why))
		end(txn, &why);
	else if (record->new_index_key.len > 0)
		swap_index(txn, buffer_slice(&record->new_index_key), SLICE(""), txn->key,
			   on_claimed);
	else
		write_record(txn);
}

static void load(struct account_txn *txn)
{
	store_load(txn->store, txn->key, on_loaded, txn);
}

void account_txn_begin(struct account_txn *txn, struct slice name)
{
	struct fault why;
	SCOPED_BUFFER(key);

	account_record_key(&key, name);
	if (arena_keep(txn->arena, &key, &txn->key, &why))
		load(txn);
	else
		end(txn, &why);
}

void account_txn_begin_similar(struct account_txn *txn, struct slice name)
{
	struct fault why;
	SCOPED_BUFFER(loose);

	if (account_name_fold_loose(&loose, name, &why))
		account_txn_begin(txn, account_name_local(buffer_slice(&loose)));
	else
		end(txn, &why);
}

static void on_index_loaded(void *caller, const struct store_result *result)
{
	struct account_txn *txn = caller;
	struct slice target;
	struct fault why;

	if (result->status != STORE_OK) {
		on_loaded(txn, result);
	} else if (read_index(result->value, txn->arena, &target, &why)) {
		txn->key = owner_of(target);
		load(txn);
	} else {
		end(txn, &why);
	}
}

void account_txn_begin_owner(struct account_txn *txn, enum entry_kind kind, struct slice hash)
{
	struct fault why;
	SCOPED_BUFFER(key);

	account_index_key(&key, kind, hash);
	if (buffer_check(&key, &why))
		store_load(txn->store, buffer_slice(&key), on_index_loaded, txn);
	else
		end(txn, &why);
}
