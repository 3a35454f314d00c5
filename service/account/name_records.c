#include "account/name_records.h"

#include "account/name_rule.h"
#include "account/txn.h"

enum {
	MAX_SPELLINGS = 4
};

enum record_use {
	USE_NONE,
	USE_PAST, /* the record is stored, but says nothing of the present */
	USE_RESERVED,
	USE_ENROLLED,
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
	name_records_fn *done;
	void *caller;
};

static enum record_use use_of(const struct account_record *record)
{
	for (enum entry_kind kind = ENTRY_PASSKEY; kind < ENTRY_INVITATION; kind++)
		if (json_count(account_entries(record, kind)) > 0)
			return USE_ENROLLED;
	if (account_record_name(record).len > 0 || account_record_is_disabled(record))
		return USE_RESERVED;
	/* A record that only lists disabled namesakes belongs to no account. */
	size_t members = json_object_get(record->json, "disabled_namesakes") != NULL ? 2 : 1;
	return json_object_size(record->json) > members ? USE_PAST : USE_NONE;
}

static bool note_record(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct record_search *s = CONTAINER_OF(txn, struct record_search, txn);
	size_t at = s->count - 1;

	s->read[at].use = use_of(record);
	/* Until something is enrolled, the operator may correct the letter case. */
	return s->read[at].use != USE_ENROLLED ||
	       arena_copy(txn->arena, account_record_name(record), &s->read[at].name, why);
}

static void conclude(struct record_search *s)
{
	struct name_records found = { .account = s->new_name };
	enum record_use best = USE_PAST;
	struct fault why;
	SCOPED_BUFFER(others);

	for (size_t i = 0; i < s->count; i++) {
		if (s->read[i].use > best) {
			best = s->read[i].use;
			found.account = s->read[i].name;
		}
	}
	for (size_t i = 0; i < s->count; i++)
		if (s->read[i].use != USE_NONE && !slice_equal(s->read[i].name, found.account))
			buffer_add_field16(&others, s->read[i].name);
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
