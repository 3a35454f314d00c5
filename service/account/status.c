/*
 * A login checks only the records that could refuse it, since each costs a round trip to the
 * store. A lookup asks everything: the account's record, similar names, and the sources. Its caller
 * may admit a session of its own on the answer, and we cannot know which mechanism began that
 * session, so a rule that would stop any mechanism counts.
 */
#include "account/status.h"

#include "account/name.h"
#include "account/name_fold.h"
#include "account/presence.h"
#include "account/retired.h"

struct pending_check {
	struct account_txn txn;
	struct account_status_check left; /* the names that are still to be checked */
	struct slice name;

	/* With a source. */
	struct presence_check presence;
	bool has_source;
	struct buffer blocked; /* names that are blocked, and in other domains: a fault's code, then
				  a field */
	struct slice unasked;
	uint8_t blocked_code;
};

static void finish(struct pending_check *check, const struct fault *why)
{
	buffer_free(&check->blocked);
	check->left.done(check->left.caller, why);
}

static bool refuse_similar(enum fault_code code, struct slice other, struct fault *why)
{
	return refuse(why, code, "%.*s is %s, and the source does not show it to be someone else",
		      SLICE_ARG(other), code == FAULT_KEYS_ONLY ? "keys-only" : "disabled");
}

/* The source was asked about the account alone. It says nothing of an alias or a master user. */
static bool is_own_name(const struct pending_check *check, bool *is_own, struct fault *why)
{
	*is_own = false;
	return check->left.by_master ||
	       account_name_compare_loosely(check->name, check->presence.name, is_own, why);
}

/* A blocked account that is similar to check->name refuses now, or is kept to ask the source. */
static bool note_blocked_name(struct pending_check *check, struct slice other, enum fault_code code,
			      struct fault *why)
{
	struct slice domain = account_name_domain(slice_of(check->presence.answer.name));
	bool similar;
	bool is_own;
	SCOPED_BUFFER(in_own_domain);

	if (!account_name_compare_loosely(other, check->name, &similar, why))
		return false;
	if (!similar)
		return true;
	if (!is_own_name(check, &is_own, why))
		return false;
	if (!is_own)
		return refuse_similar(code, other, why);
	if (domain.len == 0)
		domain = accounts_default_domain(check->left.accounts);
	account_name_join(&in_own_domain, account_name_local(check->name), domain);
	if (!buffer_check(&in_own_domain, why) ||
	    !account_name_compare_loosely(other, buffer_slice(&in_own_domain), &similar, why))
		return false;
	if (similar)
		return refuse_similar(code, other, why);
	buffer_add_u8(&check->blocked, (uint8_t)code);
	buffer_add_field16(&check->blocked, other);
	check->unasked = buffer_slice(&check->blocked);
	return buffer_check(&check->blocked, why);
}

static bool note_each(struct pending_check *check, const struct buffer *names, enum fault_code code,
		      struct fault *why)
{
	if (!buffer_check(names, why))
		return false;
	for (struct slice rest = buffer_slice(names), name; slice_take_field16(&rest, &name);)
		if (!note_blocked_name(check, name, code, why))
			return false;
	return true;
}

/* The record is that of the name without a domain, so a mark of its own covers every domain. */
static bool note_blocked_names(struct pending_check *check, const struct account_record *record,
			       struct fault *why)
{
	SCOPED_BUFFER(disabled);
	SCOPED_BUFFER(keys_only);

	if (account_record_is_disabled(record))
		return account_record_check_similar(record, check->name, why);
	account_record_list_similar(record, BLOCK_ALL, &disabled);
	if (!note_each(check, &disabled, FAULT_ACCOUNT_DISABLED, why))
		return false;
	if (!check->left.by_password)
		return true;
	account_record_list_similar(record, BLOCK_PASSWORDS, &keys_only);
	return account_record_check_passwords_on(record, why) &&
	       accounts_list_keys_only(check->left.accounts, check->name, &keys_only, why) &&
	       note_each(check, &keys_only, FAULT_KEYS_ONLY, why);
}

static void check_next(struct account_txn *txn, const struct fault *why);

static void on_blocked_name_found(void *caller, const struct source_answer *other,
				  const struct fault *why)
{
	struct pending_check *check = caller;
	const struct source_answer *own = &check->presence.answer;
	struct fault refusal;

	if (why == NULL && other->presence != ACCOUNT_GONE &&
	    (other->person == own->person || slice_is(slice_of(other->name), own->name))) {
		refuse_similar(check->blocked_code, check->name, &refusal);
		why = &refusal;
	}
	check_next(&check->txn, why);
}

static bool check_record(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	const struct pending_check *check = CONTAINER_OF(txn, struct pending_check, txn);

	return account_record_check_enabled(record, why) &&
	       (!check->left.by_password || account_record_check_passwords_on(record, why));
}

static bool check_similar(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct pending_check *check = CONTAINER_OF(txn, struct pending_check, txn);

	if (check->has_source)
		return note_blocked_names(check, record, why);
	/* For a plain name without a domain this is the account's own record, so one load does. */
	if (check->left.account.len > 0 && account_record_key_is(txn->key, check->left.account))
		check->left.account = SLICE("");
	return account_record_check_similar(record, check->name, why) &&
	       (!check->left.by_password ||
		account_record_check_similar_passwords(record, check->name, why));
}

static void check_next(struct account_txn *txn, const struct fault *why)
{
	struct pending_check *check = CONTAINER_OF(txn, struct pending_check, txn);
	struct account_status_check *left = &check->left;

	if (why != NULL) {
		finish(check, why);
		return;
	}
	*txn = (struct account_txn){ .store = left->store,
				     .arena = left->arena,
				     .apply = check_similar,
				     .done = check_next };
	if (slice_take_field16(&left->aliases, &check->name)) {
		account_txn_begin_similar(txn, check->name);
	} else if (left->account.len > 0) {
		check->name = left->account;
		left->account = SLICE("");
		txn->apply = check_record;
		account_txn_begin(txn, check->name);
	} else if (slice_take_field16(&left->spellings, &check->name)) {
		txn->apply = check_record;
		account_txn_begin(txn, check->name);
	} else if (left->password_name.len > 0) {
		check->name = left->password_name;
		left->password_name = SLICE("");
		account_txn_begin_similar(txn, check->name);
	} else if (slice_take_u8(&check->unasked, &check->blocked_code) &&
		   slice_take_field16(&check->unasked, &check->name)) {
		const struct source_question question = {
			.loop = store_loop(left->store),
			.name = check->name,
			.done = on_blocked_name_found,
			.caller = check,
		};

		accounts_ask_source(left->accounts, &question);
	} else {
		finish(check, NULL);
	}
}

/*
 * The entry that proved this login was read before the source was asked, and may have been retired
 * since, by this very check or by another login's.
 */
static bool inspect_record(struct presence_check *presence, const struct account_record *record,
			   struct fault *why)
{
	struct account_status_check *left =
		&CONTAINER_OF(presence, struct pending_check, presence)->left;

	if (!presence_admits(&presence->answer, presence->name, why) ||
	    !account_record_check_enabled(record, why) ||
	    (left->by_password && !account_record_check_passwords_on(record, why)))
		return false;
	if (account_record_has_retired(record, left->identity))
		return refuse(why, FAULT_NO_ACCOUNT,
			      "that was enrolled by an earlier owner of the name");
	/* A DID was bound with a password, so the similar names that would block that block it too.
	 */
	if (account_entries(record, ENTRY_DID) != NULL &&
	    account_entry(record, ENTRY_DID, slice_of(entry_hash_of(left->identity).text)) != NULL)
		left->password_name = accounts_password_name(left->accounts, presence->name);
	return true;
}

static void on_presence_checked(struct presence_check *presence, const struct fault *why)
{
	check_next(&CONTAINER_OF(presence, struct pending_check, presence)->txn, why);
}

void account_check_enabled(const struct account_status_check *check)
{
	struct pending_check *pending = arena_alloc(check->arena, sizeof(*pending));
	struct fault why;

	if (pending == NULL) {
		out_of_memory(&why);
		check->done(check->caller, &why);
		return;
	}
	pending->left = *check;
	pending->has_source = accounts_source_covers(check->accounts, check->account);
	if (!pending->has_source) {
		check_next(&pending->txn, NULL);
		return;
	}
	pending->left.account = SLICE("");
	pending->presence = (struct presence_check){
		.accounts = check->accounts,
		.store = check->store,
		.arena = check->arena,
		.name = check->account,
		.inspect = inspect_record,
		.done = on_presence_checked,
	};
	presence_check_begin(&pending->presence);
}

struct lookup {
	struct account_txn txn;
	struct accounts *accounts;
	struct slice name;
	struct presence_check presence;
	bool has_source;
	struct account_info info;
	account_info_fn *done;
	void *caller;
};

static void set_partly_disabled(struct account_info *info)
{
	if (!info->disabled)
		info->partly_disabled = true;
	info->disabled = true;
}

static void on_sources_asked(void *caller, const struct account_answer *answer,
			     const struct fault *why)
{
	struct lookup *lookup = caller;

	if (why != NULL) {
		lookup->done(lookup->caller, NULL, why);
		return;
	}
	if (answer->known && !lookup->has_source)
		lookup->info.known = true;
	if (answer->refused)
		set_partly_disabled(&lookup->info);
	lookup->done(lookup->caller, &lookup->info, NULL);
}

static void on_similar_checked(void *caller, const struct fault *why)
{
	struct lookup *lookup = caller;

	if (why != NULL && fault_is_temporary(why->code)) {
		lookup->done(lookup->caller, NULL, why);
		return;
	}
	if (why != NULL)
		set_partly_disabled(&lookup->info);
	accounts_find_by_name(lookup->accounts, lookup->txn.store, lookup->name, lookup->txn.arena,
			      on_sources_asked, lookup);
}

static bool read_record(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct lookup *lookup = CONTAINER_OF(txn, struct lookup, txn);

	lookup->info.known = lookup->has_source || account_record_name(record).len > 0;
	lookup->info.disabled = !account_record_check_enabled(record, why);
	return true;
}

static void on_record_read(struct account_txn *txn, const struct fault *why)
{
	struct lookup *lookup = CONTAINER_OF(txn, struct lookup, txn);

	if (why != NULL) {
		lookup->done(lookup->caller, NULL, why);
		return;
	}
	account_check_enabled(&(struct account_status_check){
		.store = txn->store,
		.arena = txn->arena,
		.accounts = lookup->accounts,
		.account = lookup->has_source ? lookup->name : SLICE(""),
		.password_name = accounts_password_name(lookup->accounts, lookup->name),
		.done = on_similar_checked,
		.caller = lookup,
	});
}

static void on_presence_known(struct presence_check *presence, const struct fault *why)
{
	struct lookup *lookup = CONTAINER_OF(presence, struct lookup, presence);
	const struct account_info refused = { .known = presence->answer.presence != ACCOUNT_GONE,
					      .disabled = true };

	if (why != NULL)
		lookup->done(lookup->caller, NULL, why);
	else if (presence->answer.presence != ACCOUNT_PRESENT)
		lookup->done(lookup->caller, &refused, NULL);
	else
		account_txn_begin(&lookup->txn, lookup->name);
}

void account_look_up(struct accounts *accounts, struct store_link *store, struct slice name,
		     bool is_relayed, struct arena *a, account_info_fn *done, void *caller)
{
	struct fault why;

	/* No account can have such a name. */
	if (!account_name_check_existing(name, &why)) {
		done(caller, &(struct account_info){ .known = false }, NULL);
		return;
	}

	struct lookup *lookup = arena_alloc(a, sizeof(*lookup));
	if (lookup == NULL || !arena_copy(a, name, &name, &why)) {
		out_of_memory(&why);
		done(caller, NULL, &why);
		return;
	}
	*lookup = (struct lookup){
		.txn = { .store = store, .arena = a, .apply = read_record, .done = on_record_read },
		.accounts = accounts,
		.name = name,
		.presence = { .accounts = accounts,
			      .store = store,
			      .arena = a,
			      .name = name,
			      .done = on_presence_known },
		.has_source = !is_relayed && accounts_source_covers(accounts, name),
		.done = done,
		.caller = caller,
	};
	if (lookup->has_source)
		presence_check_begin(&lookup->presence);
	else
		account_txn_begin(&lookup->txn, name);
}
