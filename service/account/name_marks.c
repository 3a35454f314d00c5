#include "account/name_marks.h"

#include "account/name_rule.h"

static struct name_marks_lift *lift_of(struct account_txn *txn)
{
	return CONTAINER_OF(txn, struct name_marks_lift, txn);
}

static bool unmark(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	if (lift_of(txn)->also_disabled)
		account_record_unset(record, record->json, "disabled");
	return account_record_set_passwords_off(record, false, why);
}

static bool unlist(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	const struct name_marks_lift *lift = lift_of(txn);

	if (lift->also_disabled &&
	    !account_record_set_similar(record, lift->name, BLOCK_ALL, false, why))
		return false;
	return account_record_set_similar(record, lift->name, BLOCK_PASSWORDS, false, why);
}

/* Each spelling takes two transactions: on its own record, and on the list of similar names. */
static void take_step(struct account_txn *txn, const struct fault *why)
{
	struct name_marks_lift *lift = lift_of(txn);
	bool is_unmarked = txn->apply == unmark;

	*txn = (struct account_txn){
		.store = lift->store,
		.arena = lift->arena,
		.apply = is_unmarked ? unlist : unmark,
		.done = take_step,
	};
	if (why == NULL && is_unmarked)
		account_txn_begin_similar(txn, lift->name);
	else if (why == NULL && slice_take_field16(&lift->spellings, &lift->name))
		account_txn_begin(txn, lift->name);
	else
		lift->done(lift, why);
}

void name_marks_lift_begin(struct name_marks_lift *lift, struct slice name,
			   struct slice default_domain)
{
	struct fault why;
	SCOPED_BUFFER(spellings);

	account_name_add_spellings(&spellings, name, default_domain);
	take_step(&lift->txn,
		  arena_keep(lift->arena, &spellings, &lift->spellings, &why) ? NULL : &why);
}
