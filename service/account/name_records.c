#include "account/name_records.h"

#include "account/name_rule.h"
#include "account/retired.h"
#include "account/txn.h"

enum {
	MAX_SPELLINGS = 4
};

struct record_search {
	struct account_txn txn;
	struct slice spellings; /* that are still to be read */
	struct slice new_name;
	struct {
		struct slice name;
		enum record_use use;
	} read[MAX_SPELLINGS];
	size_t count;
	struct name_records found;
	name_records_fn *done;
	void *caller;
};

static enum record_use use_of(const struct account_record *record)
{
	if (account_record_has_entries(record))
		return USE_ENROLLED;
	if (json_integer_value(json_object_get(account_entries(record, ENTRY_INVITATION),
					       "expires")) > account_now())
		return USE_INVITED;
	if (account_record_last_retired(record) != NULL)
		return USE_RETIRED;
	if (account_record_name(record).len > 0 || account_record_is_disabled(record) ||
	    account_record_has_passwords_off(record))
		return USE_MARKED;
	/* A record that only lists disabled namesakes belongs to no account. */
	size_t members = json_object_get(record->json, "disabled_namesakes") != NULL ? 2 : 1;
	return json_object_size(record->json) > members ? USE_PAST : USE_NONE;
}

static bool note_record(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct record_search *s = CONTAINER_OF(txn, struct record_search, txn);
	const json_t *rename = account_record_unfinished_rename(record);
	size_t at = s->count - 1;

	if (rename != NULL &&
	    (!arena_copy(txn->arena, json_member(rename, "from"), &s->found.renaming_from, why) ||
	     !arena_copy(txn->arena, json_member(rename, "to"), &s->found.renaming_to, why)))
		return false;
	s->found.is_disabled |= account_record_is_disabled(record);
	s->found.has_passwords_off |= account_record_has_passwords_off(record);
	s->read[at].use = use_of(record);
	/* Until something is enrolled, the operator may correct the letter case. */
	return s->read[at].use != USE_ENROLLED ||
	       arena_copy(txn->arena, account_record_name(record), &s->read[at].name, why);
}

static void conclude(struct record_search *s)
{
	struct name_records found = s->found;
	struct fault why;
	SCOPED_BUFFER(others);

	found.account = s->new_name;
	found.use = USE_PAST;
	for (size_t i = 0; i < s->count; i++) {
		if (s->read[i].use > found.use) {
			found.use = s->read[i].use;
			found.account = s->read[i].name;
		}
	}
	for (size_t i = 0; i < s->count; i++) {
		if (s->read[i].use == USE_NONE || slice_equal(s->read[i].name, found.account))
			continue;
		buffer_add_field16(&others, s->read[i].name);
		if (s->read[i].use >= USE_INVITED)
			found.rival = s->read[i].name;
	}
	if (arena_keep(s->txn.arena, &others, &found.others, &why))
		s->done(s->caller, &found, NULL);
	else
		s->done(s->caller, NULL, &why);
}

static void read_next(struct account_txn *txn, const struct fault *why)
{
	struct record_search *s = CONTAINER_OF(txn, struct record_search, txn);

	if (why != NULL) {
		s->done(s->caller, NULL, why);
		return;
	}
	if (s->count == MAX_SPELLINGS ||
	    !slice_take_field16(&s->spellings, &s->read[s->count].name)) {
		conclude(s);
		return;
	}
	*txn = (struct account_txn){
		.store = txn->store,
		.arena = txn->arena,
		.apply = note_record,
		.done = read_next,
	};
	account_txn_begin(txn, s->read[s->count++].name);
}

void name_records_find(struct store_link *store, struct slice typed, struct slice default_domain,
		       struct arena *a, name_records_fn *done, void *caller)
{
	struct record_search *s = arena_alloc(a, sizeof(*s));
	struct fault why;
	SCOPED_BUFFER(spellings);
	SCOPED_BUFFER(new_name);

	if (s == NULL) {
		out_of_memory(&why);
		done(caller, NULL, &why);
		return;
	}
	*s = (struct record_search){
		.txn = { .store = store, .arena = a },
		.done = done,
		.caller = caller,
	};
	account_name_add_spellings(&spellings, typed, default_domain);
	account_name_add_qualified(&new_name, typed, default_domain);
	if (arena_keep(a, &spellings, &s->spellings, &why) &&
	    arena_keep(a, &new_name, &s->new_name, &why))
		read_next(&s->txn, NULL);
	else
		done(caller, NULL, &why);
}
