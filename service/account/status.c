/*
 * A login checks only the records that could refuse it, since each costs a round trip to the
 * store. A lookup asks everything: the account's record, similar names, and the sources. Its caller
 * may admit a session of its own on the answer, and we cannot know which mechanism began that
 * session, so a rule that would stop any mechanism counts.
 */
#include "account/status.h"

#include "account/name.h"
#include "account/txn.h"

struct pending_check {
	struct account_txn txn;
	struct account_status_check left; /* the names that are still to be checked */
	struct slice name;
};

static bool check_record(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	const struct pending_check *check = CONTAINER_OF(txn, struct pending_check, txn);

	return account_record_check_enabled(record, why) &&
	       (!check->left.by_password || account_record_check_passwords_on(record, why));
}

static bool check_similar(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct pending_check *check = CONTAINER_OF(txn, struct pending_check, txn);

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
		left->done(left->caller, why);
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
	} else {
		left->done(left->caller, NULL);
	}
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
	check_next(&pending->txn, NULL);
}

struct lookup {
	struct account_txn txn;
	struct accounts *accounts;
	struct slice name;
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
	if (answer->known)
		lookup->info.known = true;
	if (answer->refused)
		set_partly_disabled(&lookup->info);
	lookup->done(lookup->caller, &lookup->info, NULL);
}

static void on_similar_checked(void *caller, const struct fault *why)
{
	struct lookup *lookup = caller;

	if (why != NULL && why->code != FAULT_ACCOUNT_DISABLED) {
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

	lookup->info.known = account_record_name(record).len > 0;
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
		.password_name = accounts_password_name(lookup->accounts, lookup->name),
		.done = on_similar_checked,
		.caller = lookup,
	});
}

void account_look_up(struct accounts *accounts, struct store_link *store, struct slice name,
		     struct arena *a, account_info_fn *done, void *caller)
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
		.done = done,
		.caller = caller,
	};
	account_txn_begin(&lookup->txn, name);
}
