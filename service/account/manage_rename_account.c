/*
 * Renaming an account. The store swaps one key at a time, so this is a row of transactions, each of
 * which is safe to stop after and to repeat. Both records are marked {"id", "from", "to"}, and a
 * step acts only on a record that has its id, so a second rename that runs late changes nothing.
 *
 * First both names go through the name rule, and are held against the source, which must have the
 * new one. So the mailbox has been renamed already, and what was enrolled may have been retired.
 * Then it is revived in the copy. What earlier owners of either name left stays with that name.
 *
 *   1. The old record is read, for the id of a rename that is unfinished.
 *   2. The new record is marked "rename_in". That alone hinders nobody.
 *   3. The old record is marked "rename_out", and takes no more logins or changes. It is disabled
 *      as well, for daemons that know no such mark.
 *   4. It is copied to the new record, which then takes no changes either. If the new name was
 *      enrolled in the meantime, step 3 is undone instead.
 *   5. The new name is listed among its similar names, if it is disabled or has passwords off.
 *   6. Each index entry is turned to the new record, so none is ever free for another account.
 *   7. The last logins move. The old record is cleared, and its name unlisted in every spelling.
 *   8. The new record loses its mark.
 */
#include "account/activity.h"
#include "account/manage_request.h"
#include "account/name_fold.h"
#include "account/name_rule.h"
#include "account/retired.h"

struct blocks {
	bool all;
	bool passwords;
};

struct rename {
	struct account_txn txn;
	struct manage_request *request;
	struct slice from;
	struct slice to;
	struct name_records old_records;
	struct name_records new_records;
	struct presence_check old_presence;
	struct presence_check new_presence; /* both answers say "gone" if they were not asked for */
	struct name_marks_lift lift;
	bool is_one_account; /* by the name rule */
	bool revives;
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

/* Whether what was retired last is the same person's who has the new name. */
static bool is_revivable(const struct rename *r, const struct account_record *record)
{
	const json_t *owner = account_record_last_retired(record);
	const struct source_answer *answer = &r->new_presence.answer;

	if (owner == NULL || answer->presence == ACCOUNT_GONE)
		return false;
	if (account_source_id_matches(owner, answer))
		return true;
	return !account_record_has_entries(record) &&
	       !json_is_true(json_object_get(owner, "name_returned")) &&
	       !json_is_true(json_object_get(owner, "name_reassigned"));
}

static bool has_something_to_move(const struct rename *r, const struct account_record *record)
{
	if (account_record_last_retired(record) == NULL)
		return account_record_is_in_use(record);
	return account_record_name(record).len > 0 || r->old_records.is_disabled ||
	       r->old_records.has_passwords_off || is_revivable(r, record);
}

/* The old name may have been given to someone else since the mailbox was renamed. */
static bool check_one_person(const struct rename *r, const struct account_record *record,
			     struct fault *why)
{
	const struct source_answer *old = &r->old_presence.answer;
	const struct source_answer *new = &r->new_presence.answer;

	if (!account_record_has_entries(record) || account_source_id_matches(record->json, new))
		return true;
	if (account_source_id_differs(record->json, old) || is_revivable(r, record))
		return refuse(why, FAULT_CONFLICT,
			      "the source shows that the keys of %.*s are another person's",
			      SLICE_ARG(r->from));
	return true;
}

static bool read_old(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct rename *r = rename_of(txn);

	r->found = has_something_to_move(r, record);
	return resume(r, json_object_get(record->json, "rename_out"), &r->resumed, why) &&
	       (r->resumed || (account_record_check_not_renaming(record, why) &&
			       check_one_person(r, record, why)));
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

/* The mark holds what a later attempt could not find out again. */
static bool set_old_mark(const struct rename *r, struct account_record *record, struct fault *why)
{
	json_t *mark = new_mark(r, "disabled", account_record_is_disabled(record));
	SCOPED_JSON more = json_pack(
		"{sb sb sb}", "revives",
		is_revivable(r, record) && !account_record_has_entries(record), "disables",
		r->old_records.is_disabled || r->new_records.is_disabled, "passwords_off",
		r->old_records.has_passwords_off || r->new_records.has_passwords_off);

	if (json_object_update(mark, more) != 0)
		json_release(&mark);
	return account_record_set(record, record->json, "rename_out", mark, why);
}

static bool mark_says(const json_t *record, const char *flag)
{
	return json_is_true(json_object_get(json_object_get(record, "rename_out"), flag));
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
		    !set_old_mark(r, record, why) ||
		    !account_record_set(record, record->json, "disabled", json_true(), why))
			return false;
	}
	r->revives = mark_says(record->json, "revives");
	json_decref(r->moved);
	r->moved = json_deep_copy(record->json);
	return r->moved != NULL || out_of_memory(why);
}

/* Copies the old record, with the entries of the person who is renamed and nobody else's. */
static bool copy_owner(const struct rename *r, struct account_record *record, struct fault *why)
{
	SCOPED_JSON retired = json_incref(json_object_get(record->json, "retired"));
	SCOPED(account_record_free)
	struct account_record old = { .json = json_deep_copy(r->moved) };

	if (old.json == NULL)
		return out_of_memory(why);
	if (r->revives && !account_record_revive(&old, why))
		return false;
	json_object_del(old.json, "rename_out");
	json_object_del(old.json, "source_id");
	return account_record_clear(record, why) && account_record_copy(record, old.json, why) &&
	       account_record_keep_retired(record, retired, json_array_size(retired), why);
}

/* What blocked either name blocks the new one. */
static bool fill(struct rename *r, struct account_record *record, struct fault *why)
{
	json_t *json = record->json;
	struct blocks blocks = blocks_of(record);

	if (!copy_owner(r, record, why))
		return false;
	blocks.all |= mark_says(r->moved, "disabled") || mark_says(r->moved, "disables");
	blocks.passwords |=
		account_record_has_passwords_off(record) || mark_says(r->moved, "passwords_off");
	if (account_record_name(record).len > 0 &&
	    !account_record_set(record, json, "name", json_from_slice(r->to), why))
		return false;
	return account_record_note_source_id(record, &r->new_presence.answer, why) &&
	       account_record_set_passwords_off(record, blocks.passwords, why) &&
	       account_record_set(record, json, "disabled", json_boolean(blocks.all), why) &&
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
	SCOPED_JSON retired = json_incref(json_object_get(record->json, "retired"));
	size_t kept = json_array_size(retired);

	if (kept > 0 && r->revives)
		kept--;
	if (own_mark(r, record, "rename_out") != NULL &&
	    (!account_record_clear(record, why) ||
	     !account_record_keep_retired(record, retired, kept, why)))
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

static void on_marks_lifted(struct name_marks_lift *lift, const struct fault *why)
{
	struct rename *r = CONTAINER_OF(lift, struct rename, lift);

	if (prepare(&r->txn, why, unmark_new, end))
		account_txn_begin(&r->txn, r->to);
}

/* The old name's other spellings keep any mark that was made after the old record was cleared. */
static void on_old_unlisted(struct account_txn *txn, const struct fault *why)
{
	struct rename *r = rename_of(txn);

	r->lift = (struct name_marks_lift){
		.store = txn->store,
		.arena = txn->arena,
		.also_disabled = true,
		.done = on_marks_lifted,
	};
	if (why != NULL || r->is_one_account || r->moved == NULL)
		on_marks_lifted(&r->lift, why);
	else
		name_marks_lift_begin(&r->lift, r->from, r->request->manager.default_domain);
}

static void on_old_cleared(struct account_txn *txn, const struct fault *why)
{
	if (prepare(txn, why, list_old, on_old_unlisted))
		account_txn_begin_similar(txn, rename_of(txn)->from);
}

static void on_activity_moved(void *caller, json_t *activity, const struct fault *why)
{
	struct rename *r = caller;

	(void)activity;
	if (prepare(&r->txn, why, clear_old, on_old_cleared))
		account_txn_begin(&r->txn, r->from);
}

static void move_activity(struct rename *r, activity_done_fn *done)
{
	const struct activity_move move = {
		.store = r->request->manager.store,
		.default_domain = r->request->manager.default_domain,
		.from = { .name = r->from, .is_retired = r->revives },
		.to = { .name = r->to },
	};

	if (r->is_one_account && !r->revives)
		done(r, NULL, NULL);
	else
		activity_move(&move, done, r);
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
	} else if (why != NULL) {
		end(txn, why);
	} else {
		move_activity(r, on_activity_moved);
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

/* Someone who has only a password has no record, but has last logins. */
static void on_only_activity_moved(void *caller, json_t *activity, const struct fault *why)
{
	struct rename *r = caller;

	if (why == NULL && json_object_size(activity) == 0) {
		refuse_unknown(r, &r->request->why);
		why = &r->request->why;
	}
	if (prepare(&r->txn, why, unmark_new, end))
		account_txn_begin(&r->txn, r->to);
}

static void on_new_marked(struct account_txn *txn, const struct fault *why)
{
	if (why != NULL && why->code == FAULT_NOT_FOUND)
		move_activity(rename_of(txn), on_only_activity_moved);
	else if (prepare(txn, why, mark_old, on_old_marked))
		account_txn_begin(txn, rename_of(txn)->from);
}

static void on_old_read(struct account_txn *txn, const struct fault *why)
{
	if (prepare(txn, why, mark_new, on_new_marked))
		account_txn_begin(txn, rename_of(txn)->to);
}

static void begin_steps(struct rename *r)
{
	struct manage_request *request = r->request;
	SCOPED_BUFFER(key);

	request->account = r->from;
	request->new_account = r->to;
	account_record_key(&key, r->from);
	if (!arena_keep(&request->arena, &key, &r->old_key, &request->why)) {
		end(&r->txn, &request->why);
		return;
	}
	if (account_record_key_is(r->old_key, r->to))
		prepare(&r->txn, NULL, respell, end);
	else
		prepare(&r->txn, NULL, read_old, on_old_read);
	account_txn_begin(&r->txn, r->from);
}

/* Finding the two records, likewise from the last step to the first. */

static bool means(const struct rename *r, struct slice typed, struct slice account)
{
	struct fault why;

	return account_name_check_means(typed, account, r->request->manager.default_domain,
					NAME_MATCH_FOLDED, &why);
}

/* Keys or an invitation under another spelling would be left behind, or open the new account. */
static bool check_other_spellings(const struct rename *r, struct fault *why)
{
	const struct name_records *new = &r->new_records;

	if (r->old_records.rival.len > 0)
		return refuse(why, FAULT_CONFLICT,
			      "the account is also enrolled as %.*s; remove those entries first",
			      SLICE_ARG(r->old_records.rival));
	if (!r->is_one_account && new->use >= USE_INVITED &&
	    (new->rival.len > 0 || !account_name_same_key(new->account, r->to)))
		return refuse_taken(r, why);
	return account_name_check(r->to, why);
}

static void on_new_found_again(void *caller, const struct name_records *found,
			       const struct fault *why)
{
	struct rename *r = caller;

	if (why != NULL) {
		end(&r->txn, why);
		return;
	}
	r->new_records = *found;
	if (check_other_spellings(r, &r->request->why))
		begin_steps(r);
	else
		end(&r->txn, &r->request->why);
}

static void find_records(struct rename *r, struct slice name, name_records_fn *done)
{
	const struct account_manager *manager = &r->request->manager;

	name_records_find(manager->store, name, manager->default_domain, &r->request->arena, done,
			  r);
}

static void check_presence(struct rename *r, struct presence_check *check, struct slice name,
			   void (*done)(struct presence_check *, const struct fault *))
{
	*check = (struct presence_check){
		.accounts = r->request->manager.accounts,
		.store = r->request->manager.store,
		.arena = &r->request->arena,
		.name = name,
		.is_fresh = true,
		.spares_leaver = check == &r->old_presence || r->is_one_account,
		.done = done,
	};
	presence_check_begin(check);
}

/* The check of the new name may have retired its last owner, so its records are read again. */
static void on_old_checked(struct presence_check *check, const struct fault *why)
{
	struct rename *r = CONTAINER_OF(check, struct rename, old_presence);

	if (why == NULL)
		find_records(r, r->to, on_new_found_again);
	else
		end(&r->txn, why);
}

static void on_new_checked(struct presence_check *check, const struct fault *why)
{
	struct rename *r = CONTAINER_OF(check, struct rename, new_presence);
	struct fault gone;

	if (why == NULL && check->answer.presence == ACCOUNT_GONE) {
		fault_set(&gone, FAULT_NO_ACCOUNT,
			  "the source of accounts has no %.*s; rename the user there first",
			  SLICE_ARG(r->to));
		why = &gone;
	}
	if (why != NULL) {
		end(&r->txn, why);
		return;
	}
	r->to = slice_of(check->answer.name);
	r->is_one_account = means(r, r->to, r->from);
	check_presence(r, &r->old_presence, r->from, on_old_checked);
}

/* An unfinished rename goes on between the spellings that it began with, whatever the source says.
 */
static bool take_unfinished(struct rename *r, const struct name_records *records)
{
	if (records->renaming_to.len == 0 || !means(r, r->from, records->renaming_from) ||
	    !means(r, r->to, records->renaming_to))
		return false;
	r->from = records->renaming_from;
	r->to = records->renaming_to;
	return true;
}

static void on_new_found(void *caller, const struct name_records *found, const struct fault *why)
{
	struct rename *r = caller;
	const struct account_manager *manager = &r->request->manager;

	if (why != NULL)
		end(&r->txn, why);
	else if (take_unfinished(r, &r->old_records) || take_unfinished(r, found))
		begin_steps(r);
	else if (manager->accounts_fault != NULL)
		end(&r->txn, manager->accounts_fault);
	else if (accounts_source_covers(manager->accounts, r->to))
		check_presence(r, &r->new_presence, found->account, on_new_checked);
	else
		on_new_found_again(r, found, NULL);
}

static void on_old_found(void *caller, const struct name_records *found, const struct fault *why)
{
	struct rename *r = caller;

	if (why != NULL) {
		end(&r->txn, why);
		return;
	}
	r->old_records = *found;
	r->from = found->account;
	find_records(r, r->to, on_new_found);
}

static bool set_up(struct rename *r, struct manage_request *request, struct slice new_name)
{
	SCOPED_BUFFER(qualified);

	account_session_make_secret(request->secret);
	*r = (struct rename){
		.request = request,
		.from = account_name_trim(request->principal.text),
		.id = slice_of(request->secret),
	};
	request->account = r->from;
	new_name = account_name_trim(new_name);
	if (!account_name_check_existing(r->from, &request->why) ||
	    !account_name_check(new_name, &request->why))
		return false;
	/* To drop the default domain from an account's spelling, the name must be taken as typed.
	 */
	r->is_one_account = means(r, new_name, r->from);
	account_name_add_qualified(&qualified, new_name,
				   r->is_one_account ? SLICE("") : request->manager.default_domain);
	if (!arena_keep(&request->arena, &qualified, &r->to, &request->why))
		return false;
	request->new_account = r->to;
	return true;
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
	find_records(r, r->from, on_old_found);
}
