/*
 * Renaming an account. The store swaps one key at a time, so this is a row of transactions, each of
 * which is safe to stop after and to repeat. Both records are marked {"id", "from", "to"}, and a
 * step acts only on a record that has its id, so a second rename that runs late changes nothing.
 *
 *   1. The old record is read, for the id of a rename that is unfinished.
 *   2. The new record is marked "rename_in". That alone hinders nobody.
 *   3. The old record is marked "rename_out", and takes no more logins or changes. It is disabled
 *      as well, for daemons that know no such mark.
 *   4. It is copied to the new record, which then takes no changes either. If the new name was
 *      enrolled in the meantime, step 3 is undone instead.
 *   5. The new name is listed among its similar names, if it is disabled or has passwords off.
 *   6. Each index entry is turned to the new record, so none is ever free for another account.
 *   7. The old record is cleared, and its name unlisted.
 *   8. The new record loses its mark.
 */
#include "account/manage_request.h"
#include "account/name.h"

struct blocks {
	bool all;
	bool passwords;
};

struct rename {
	struct account_txn txn;
	struct manage_request *request;
	struct slice from;
	struct slice to;
	struct slice old_key;
	struct slice id;
	json_t *moved;	      /* the old record, as step 3 found it */
	struct blocks blocks; /* of the record that was read last */
	bool found;	      /* the old record is in use */
	bool resumed;	      /* it was marked already */
	bool copied;
	size_t next_entry;
	bool has_entry;
};

typedef bool apply_fn(struct account_txn *txn, struct account_record *record, struct fault *why);
typedef void step_fn(struct account_txn *txn, const struct fault *why);

static struct rename *rename_of(struct account_txn *txn)
{
	return CONTAINER_OF(txn, struct rename, txn);
}

static void end(struct account_txn *txn, const struct fault *why)
{
	struct rename *r = rename_of(txn);

	json_decref(r->moved);
	manage_request_end(r->request, why);
}

/* Readies the next transaction. False, after ending the rename, if the last one failed. */
static bool prepare(struct account_txn *txn, const struct fault *why, apply_fn *apply,
		    step_fn *done)
{
	struct rename *r = rename_of(txn);

	if (why != NULL) {
		end(txn, why);
		return false;
	}
	*txn = (struct account_txn){
		.store = r->request->manager.store,
		.arena = &r->request->arena,
		.apply = apply,
		.done = done,
		.predecessor = r->old_key,
	};
	return true;
}

static json_t *new_mark(const struct rename *r, const char *flag, bool value)
{
	return json_pack("{so so so sb}", "id", json_from_slice(r->id), "from",
			 json_from_slice(r->from), "to", json_from_slice(r->to), flag, value);
}

/* NULL unless it is of this rename. */
static json_t *own_mark(const struct rename *r, const struct account_record *record,
			const char *member)
{
	json_t *mark = json_object_get(record->json, member);

	return slice_equal(json_member(mark, "id"), r->id) ? mark : NULL;
}

/* Takes up the id of an earlier attempt at the same rename, if that left the mark. */
static bool resume(struct rename *r, const json_t *mark, bool *resumed, struct fault *why)
{
	*resumed = account_record_key_is(r->old_key, json_member(mark, "from")) &&
		   slice_equal(json_member(mark, "to"), r->to);
	return !*resumed || arena_copy(r->txn.arena, json_member(mark, "id"), &r->id, why);
}

static struct blocks blocks_of(const struct account_record *record)
{
	return (struct blocks){
		.all = account_record_is_disabled(record),
		.passwords = account_record_has_passwords_off(record),
	};
}

static bool refuse_unknown(const struct rename *r, struct fault *why)
{
	return refuse(why, FAULT_NOT_FOUND, "nothing is stored for %.*s", SLICE_ARG(r->from));
}

static bool refuse_taken(const struct rename *r, struct fault *why)
{
	return refuse(why, FAULT_CONFLICT,
		      "%.*s has passkeys, tokens or DIDs of its own; delete it first",
		      SLICE_ARG(r->to));
}

static bool read_old(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct rename *r = rename_of(txn);

	r->found = account_record_is_in_use(record);
	return resume(r, json_object_get(record->json, "rename_out"), &r->resumed, why) &&
	       (r->resumed || account_record_check_not_renaming(record, why));
}

static bool mark_new(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct rename *r = rename_of(txn);
	const json_t *mark = json_object_get(record->json, "rename_in");

	if (r->resumed)
		return true;
	if (json_is_true(json_object_get(mark, "copied")) && !resume(r, mark, &r->copied, why))
		return false;
	if (r->copied)
		return true;
	if (!r->found)
		return refuse_unknown(r, why);
	if (!account_record_check_not_renaming(record, why))
		return false;
	if (account_record_has_entries(record))
		return refuse_taken(r, why);
	return account_record_set(record, record->json, "rename_in", new_mark(r, "copied", false),
				  why);
}

static bool mark_old(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct rename *r = rename_of(txn);

	if (own_mark(r, record, "rename_out") == NULL) {
		if (r->copied)
			return true;
		if (!account_record_is_in_use(record))
			return refuse_unknown(r, why);
		if (!account_record_check_not_renaming(record, why) ||
		    !account_record_set(record, record->json, "rename_out",
					new_mark(r, "disabled", account_record_is_disabled(record)),
					why) ||
		    !account_record_set(record, record->json, "disabled", json_true(), why))
			return false;
	}
	json_decref(r->moved);
	r->moved = json_deep_copy(record->json);
	return r->moved != NULL || out_of_memory(why);
}

/* What blocked either name blocks the new one. */
static bool fill(struct rename *r, struct account_record *record, struct fault *why)
{
	json_t *json = record->json;
	struct blocks had = blocks_of(record);
	bool was_disabled =
		json_is_true(json_object_get(json_object_get(r->moved, "rename_out"), "disabled"));

	if (!account_record_clear(record, why) || !account_record_copy(record, r->moved, why))
		return false;
	account_record_unset(record, json, "rename_out");
	if (had.passwords && !account_record_set(record, json, "passwords_off", json_true(), why))
		return false;
	if (account_record_name(record).len > 0 &&
	    !account_record_set(record, json, "name", json_from_slice(r->to), why))
		return false;
	return account_record_set(record, json, "disabled", json_boolean(had.all || was_disabled),
				  why) &&
	       account_record_set(record, json, "rename_in", new_mark(r, "copied", true), why);
}

static bool copy(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct rename *r = rename_of(txn);
	const json_t *mark = own_mark(r, record, "rename_in");

	r->copied = json_is_true(json_object_get(mark, "copied"));
	if (mark != NULL && !r->copied) {
		r->copied = !account_record_has_entries(record) &&
			    json_object_get(record->json, "rename_out") == NULL;
		/* Without the mark no other attempt can copy once step 3 is undone. */
		if (!r->copied)
			account_record_unset(record, record->json, "rename_in");
		else if (!fill(r, record, why))
			return false;
	}
	r->blocks = blocks_of(record);
	return true;
}

static bool unmark_old(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	const json_t *mark = own_mark(rename_of(txn), record, "rename_out");
	bool was_disabled = json_is_true(json_object_get(mark, "disabled"));

	if (mark == NULL)
		return true;
	account_record_unset(record, record->json, "rename_out");
	return account_record_set(record, record->json, "disabled", json_boolean(was_disabled),
				  why);
}

static bool list_blocks(struct account_record *record, struct slice name, struct blocks blocks,
			struct fault *why)
{
	return account_record_set_similar(record, name, BLOCK_ALL, blocks.all, why) &&
	       account_record_set_similar(record, name, BLOCK_PASSWORDS, blocks.passwords, why);
}

static bool list_new(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	return list_blocks(record, rename_of(txn)->to, rename_of(txn)->blocks, why);
}

static bool turn_index(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct rename *r = rename_of(txn);
	size_t index = r->next_entry;

	(void)why;
	r->has_entry = false;
	if (own_mark(r, record, "rename_in") == NULL)
		return true;
	for (enum entry_kind kind = ENTRY_PASSKEY; kind <= ENTRY_INVITATION; kind++) {
		json_t *entries = account_entries(record, kind);
		const json_t *expires = json_object_get(entries, "expires");

		if (expires != NULL && json_integer_value(expires) <= account_now())
			continue;
		if (index < json_count(entries)) {
			account_renew_index(record, kind, json_item(entries, index));
			r->has_entry = true;
			break;
		}
		index -= json_count(entries);
	}
	return true;
}

static bool clear_old(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct rename *r = rename_of(txn);

	if (own_mark(r, record, "rename_out") != NULL && !account_record_clear(record, why))
		return false;
	r->blocks = blocks_of(record);
	return true;
}

static bool list_old(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	return list_blocks(record, rename_of(txn)->from, rename_of(txn)->blocks, why);
}

static bool unmark_new(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct rename *r = rename_of(txn);

	if (own_mark(r, record, "rename_in") != NULL)
		account_record_unset(record, record->json, "rename_in");
	return manage_request_set_result(r->request, account_record_view(record, r->to), NULL, why);
}

/* Two spellings of one name share a record, so this is the whole rename. */
static bool respell(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct rename *r = rename_of(txn);

	if (account_record_name(record).len == 0)
		return refuse_unknown(r, why);
	return account_record_check_not_renaming(record, why) &&
	       account_record_set(record, record->json, "name", json_from_slice(r->to), why) &&
	       manage_request_set_result(r->request, account_record_view(record, r->to), NULL, why);
}

/* The steps, from the last to the first. */

static void on_old_unlisted(struct account_txn *txn, const struct fault *why)
{
	if (prepare(txn, why, unmark_new, end))
		account_txn_begin(txn, rename_of(txn)->to);
}

static void on_old_cleared(struct account_txn *txn, const struct fault *why)
{
	if (prepare(txn, why, list_old, on_old_unlisted))
		account_txn_begin_similar(txn, rename_of(txn)->from);
}

static void on_index_turned(struct account_txn *txn, const struct fault *why)
{
	struct rename *r = rename_of(txn);

	/* A third account has this passkey or DID, as after an import. It did not work here. */
	if (why != NULL && why->code == FAULT_CONFLICT)
		why = NULL;
	r->next_entry++;
	if (r->has_entry) {
		if (prepare(txn, why, turn_index, on_index_turned))
			account_txn_begin(txn, r->to);
	} else if (prepare(txn, why, clear_old, on_old_cleared)) {
		account_txn_begin(txn, r->from);
	}
}

static void on_new_listed(struct account_txn *txn, const struct fault *why)
{
	if (prepare(txn, why, turn_index, on_index_turned))
		account_txn_begin(txn, rename_of(txn)->to);
}

static void on_undone(struct account_txn *txn, const struct fault *why)
{
	struct fault changed;

	fault_set(&changed, FAULT_CONFLICT, "%.*s changed meanwhile; look at it, and try again",
		  SLICE_ARG(rename_of(txn)->to));
	end(txn, why != NULL ? why : &changed);
}

static void on_copied(struct account_txn *txn, const struct fault *why)
{
	struct rename *r = rename_of(txn);

	if (r->copied) {
		if (prepare(txn, why, list_new, on_new_listed))
			account_txn_begin_similar(txn, r->to);
	} else if (prepare(txn, why, unmark_old, on_undone)) {
		account_txn_begin(txn, r->from);
	}
}

static void on_old_marked(struct account_txn *txn, const struct fault *why)
{
	if (prepare(txn, why, copy, on_copied))
		account_txn_begin(txn, rename_of(txn)->to);
}

static void on_new_marked(struct account_txn *txn, const struct fault *why)
{
	if (prepare(txn, why, mark_old, on_old_marked))
		account_txn_begin(txn, rename_of(txn)->from);
}

static void on_old_read(struct account_txn *txn, const struct fault *why)
{
	if (prepare(txn, why, mark_new, on_new_marked))
		account_txn_begin(txn, rename_of(txn)->to);
}

static bool set_up(struct rename *r, struct manage_request *request, struct slice new_name)
{
	SCOPED_BUFFER(key);

	request->account = request->principal.text;
	if (!manage_request_keep(request, new_name, &request->new_account) ||
	    !account_name_check(request->account, &request->why) ||
	    !account_name_check(new_name, &request->why))
		return false;
	account_session_make_secret(request->secret);
	*r = (struct rename){
		.request = request,
		.from = request->account,
		.to = request->new_account,
		.id = slice_of(request->secret),
	};
	account_record_key(&key, r->from);
	return arena_keep(&request->arena, &key, &r->old_key, &request->why);
}

void manage_rename_account(struct account_manager manager, struct principal principal,
			   struct slice new_name, manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "rename-account",
		.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request == NULL)
		return;

	struct rename *r = arena_alloc(&request->arena, sizeof(*r));
	if (r == NULL)
		out_of_memory(&request->why);
	if (r == NULL || !set_up(r, request, new_name)) {
		manage_request_end(request, &request->why);
		return;
	}
	if (account_record_key_is(r->old_key, r->to))
		prepare(&r->txn, NULL, respell, end);
	else
		prepare(&r->txn, NULL, read_old, on_old_read);
	account_txn_begin(&r->txn, r->from);
}
