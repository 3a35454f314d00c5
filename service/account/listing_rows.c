/*
 * Joins what the sources, the store and the last logins say of each name, by the name rule. The
 * sources come first, since a record is read in the light of the stable id. Whether passwords work
 * comes last, since it depends on other accounts.
 *
 * The whole list and a single row go through the same functions. They differ in whether the
 * sources are listed or asked, and in whether the store is scanned or its keys are loaded.
 */
#include "account/listing_rows.h"

#include <stdlib.h>

#include "account/listing_store.h"
#include "account/name_fold.h"
#include "account/name_rule.h"
#include "account/retired.h"
#include "base/clock.h"
#include "base/text.h"

enum {
	MAX_ROWS = 2000000
};

struct seen_record {
	struct table_node by_key;
	struct slice value; /* kept only if it bars passwords */
};

void listing_reader_free(struct listing_reader *reader)
{
	table_free(&reader->rows);
	table_free(&reader->records);
	buffer_free(&reader->order);
	arena_free(&reader->scratch);
	arena_free(&reader->arena);
}

static struct listing_row *row_at(const struct listing_reader *reader, size_t index)
{
	void *row;

	memcpy((void *)&row, reader->order.ptr + index * sizeof(row), sizeof(row));
	return row;
}

/* Makes the row if there is none. NULL on failure. */
static struct listing_row *find_row(struct listing_reader *reader, struct slice name,
				    struct fault *why)
{
	SCOPED_BUFFER(canonical);
	SCOPED_NAME_KEY(key);

	account_name_add_canonical(&canonical, name, accounts_default_domain(reader->accounts));
	if (canonical.failed || !account_name_fold_key(&key, buffer_slice(&canonical))) {
		out_of_memory(why);
		return NULL;
	}

	struct table_node *known = table_find(&reader->rows, key.text);
	if (known != NULL)
		return CONTAINER_OF(known, struct listing_row, by_key);
	if (reader->rows.count == MAX_ROWS) {
		fault_set(why, FAULT_TOO_LARGE, "there are more than %d accounts", MAX_ROWS);
		return NULL;
	}

	struct listing_row *row = arena_alloc(&reader->arena, sizeof(*row));
	struct slice kept;
	buffer_add(&reader->order, slice_from((const void *)&row, sizeof(void *)));
	if (row == NULL || reader->order.failed ||
	    !arena_copy(&reader->arena, key.text, &kept, why) ||
	    !arena_copy(&reader->arena, name, &row->name, why) ||
	    !table_insert(&reader->rows, &row->by_key, kept)) {
		out_of_memory(why);
		return NULL;
	}
	return row;
}

static bool spell(struct listing_reader *reader, struct listing_row *row, struct slice name,
		  enum listing_origin origin, struct fault *why)
{
	if (origin <= row->origin)
		return true;
	row->origin = origin;
	return slice_equal(row->name, name) || arena_copy(&reader->arena, name, &row->name, why);
}

/* The sources. */

struct source_pass {
	struct listing_reader *reader;
	const struct account_source *type;
	void *state;
	bool says_who_exists;
	bool has_names_only;
	struct listing_row *row; /* if one name is asked about */
	size_t count;
};

static bool begin_pass(struct listing_reader *reader, size_t index, struct source_pass *pass)
{
	*pass = (struct source_pass){ .reader = reader };
	pass->type = accounts_source_at(reader->accounts, index, &pass->state);
	if (pass->type == NULL)
		return false;
	pass->says_who_exists =
		slice_is(slice_of(accounts_options_of(reader->accounts)->source), pass->type->name);
	return true;
}

static bool add_listed_dids(const struct source_pass *pass, struct listing_row *row,
			    struct slice dids, struct fault *why)
{
	json_t *shown = pass->reader->listed_dids;

	for (struct slice did; slice_take_word(&dids, &did);) {
		if (!text_is_utf8(did))
			continue;
		row->dids++;
		if (shown != NULL &&
		    json_array_append_new(shown, json_pack("{so ss}", "did", json_from_slice(did),
							   "source", pass->type->name)) != 0)
			return out_of_memory(why);
	}
	return true;
}

static bool note_presence(const struct source_pass *pass, struct listing_row *row,
			  const struct source_account *account, struct fault *why)
{
	char id[ACCOUNT_ID_SIZE];

	row->is_present = true;
	row->is_asked = !pass->has_names_only;
	row->is_locked = account->locked;
	row->person = table_hash(account->id.len > 0 ? account->id : account->mailbox);
	source_write_id(pass->type, account->id, id);
	return arena_copy(&pass->reader->arena, slice_of(id), &row->id, why);
}

static bool is_showable(struct slice name)
{
	return name.len > 0 && name.len <= ACCOUNT_NAME_MAX && text_is_utf8(name);
}

static bool add_source_account(void *context, const struct source_account *account,
			       struct fault *why)
{
	struct source_pass *pass = context;
	struct listing_reader *reader = pass->reader;
	/* The DIDs of an entry that the directory's filter excludes do not log in. */
	struct slice dids = account->locked && !pass->says_who_exists ? SLICE("") : account->dids;

	pass->count++;
	if (!is_showable(account->name))
		return true;
	/* Beside a source, a directory may hold any number of people who are not accounts. */
	if (pass->type == &account_source_ldap && !pass->says_who_exists && dids.len == 0 &&
	    (account->locked || accounts_has_source(reader->accounts)))
		return true;

	struct listing_row *row = pass->row;
	if (row == NULL)
		row = find_row(reader, account->name, why);
	if (row == NULL || !add_listed_dids(pass, row, dids, why))
		return false;
	if (!pass->says_who_exists)
		return spell(reader, row, account->name, ORIGIN_RECORD, why);
	return note_presence(pass, row, account, why) &&
	       spell(reader, row, account->name, ORIGIN_SOURCE, why);
}

static bool list_source(struct source_pass *pass, bool all_locks, struct fault *why)
{
	const struct account_source *type = pass->type;

	if (type->list_names != NULL && !all_locks) {
		pass->has_names_only = true;
		if (!type->list_names(pass->state, add_source_account, pass, why))
			return false;
		if (pass->count > LISTING_SMALL_SITE)
			return true;
		pass->has_names_only = false;
		for (size_t i = 0; i < pass->reader->rows.count; i++)
			row_at(pass->reader, i)->is_present = false;
	}
	return type->list_accounts(pass->state, add_source_account, pass, why);
}

static bool ask_source(struct source_pass *pass, struct listing_row *row, struct fault *why)
{
	SCOPED_BUFFER(spellings);

	pass->row = row;
	account_name_add_spellings(&spellings, row->name,
				   accounts_default_domain(pass->reader->accounts));
	if (!buffer_check(&spellings, why))
		return false;
	for (struct slice rest = buffer_slice(&spellings), name;
	     slice_take_field16(&rest, &name);) {
		struct account_query query = { .text = name, .deadline_ms = clock_steady_ms() };
		bool is_remote = pass->type->timeout_ms != NULL;

		if (is_remote && pass->count > 0)
			break;
		if (is_remote)
			query.deadline_ms += pass->type->timeout_ms(pass->state);
		if (!pass->type->find_account(pass->state, &query, add_source_account, pass, why))
			return refuse_within(why, "cannot ask the source %s", pass->type->name);
	}
	if (pass->says_who_exists)
		row->is_asked = true;
	return true;
}

static bool ask_who_exists(struct listing_reader *reader, struct listing_row *row,
			   struct fault *why)
{
	struct source_pass pass;

	for (size_t i = 0; !row->is_asked && begin_pass(reader, i, &pass); i++)
		if (pass.says_who_exists && !ask_source(&pass, row, why))
			return false;
	return true;
}

/* The store. */

static void note_login(struct listing_row *row, enum proof_kind kind, const json_t *time)
{
	if (json_integer_value(time) > row->logins[kind])
		row->logins[kind] = json_integer_value(time);
}

/* An entry's own last use counts too, since a backup has that and no last logins. */
static unsigned count_entries(struct listing_row *row, json_t *entries, enum proof_kind kind)
{
	unsigned count = 0;

	for (size_t i = 0; i < json_count(entries); i++) {
		const json_t *entry = json_item(entries, i);
		const json_t *expires =
			json_object_get(json_object_get(entry, "limits"), "expires");

		note_login(row, kind, json_object_get(entry, "last_used"));
		if (expires == NULL || json_integer_value(expires) > account_now())
			count++;
	}
	return count;
}

static bool add_retired(struct listing_reader *reader, struct listing_row *row, json_t *owner,
			struct fault *why)
{
	static const char *const members[] = { "passkeys", "tokens", "dids" };
	SCOPED_JSON view = json_pack("{sO*}", "at", json_object_get(owner, "at"));

	for (size_t i = 0; i < COUNT_OF(members); i++) {
		json_t *entries = json_object_get(owner, members[i]);
		json_t *views = json_array();

		row->retired += (unsigned)json_count(entries);
		for (size_t j = 0; reader->retired != NULL && j < json_count(entries); j++)
			if (json_array_append_new(views,
						  account_entry_view(json_item(entries, j))) != 0)
				json_release(&views);
		if (json_object_set_new(view, members[i], views) != 0)
			return out_of_memory(why);
	}
	return reader->retired == NULL || json_array_append(reader->retired, view) == 0 ||
	       out_of_memory(why);
}

static bool add_entries(struct listing_reader *reader, struct listing_row *row,
			const struct account_record *record, struct fault *why)
{
	json_t *retired = json_object_get(record->json, "retired");
	json_int_t until = json_integer_value(
		json_object_get(account_entries(record, ENTRY_INVITATION), "expires"));
	struct source_answer answer = { .presence = ACCOUNT_PRESENT };

	for (size_t i = 0; i < json_array_size(retired); i++)
		if (!add_retired(reader, row, json_array_get(retired, i), why))
			return false;
	/* The next login or sweep retires these, and until then none of them works. */
	if (slice_to_text(row->id, answer.id, sizeof(answer.id)) &&
	    account_record_owner_has_left(record, &answer))
		return add_retired(reader, row, record->json, why);
	row->passkeys += count_entries(row, account_entries(record, ENTRY_PASSKEY), PROOF_PASSKEY);
	row->devices +=
		count_entries(row, account_entries(record, ENTRY_TOKEN), PROOF_DEVICE_TOKEN);
	row->dids += count_entries(row, account_entries(record, ENTRY_DID), PROOF_DID);
	if (until > account_now())
		row->invited_until = until;
	return true;
}

static bool is_marked(const struct account_record *record)
{
	return account_record_is_disabled(record) || account_record_has_passwords_off(record);
}

static bool add_record(struct listing_reader *reader, struct slice name,
		       const struct account_record *record, struct fault *why)
{
	enum listing_origin origin = ORIGIN_RECORD_KEY;

	if (account_record_name(record).len > 0) {
		name = account_record_name(record);
		origin = account_record_has_entries(record) ? ORIGIN_ENROLMENT : ORIGIN_RECORD;
	} else if (!is_marked(record)) {
		return true;
	}

	struct listing_row *row = find_row(reader, name, why);
	if (row == NULL)
		return false;
	if (account_record_is_disabled(record))
		row->is_disabled = true;
	if (account_record_has_passwords_off(record))
		row->has_passwords_off = true;
	return spell(reader, row, name, origin, why) && add_entries(reader, row, record, why);
}

/* Last logins are expendable, so a record of them that we cannot read is passed over. */
static bool add_logins(struct listing_reader *reader, struct slice value, struct fault *why)
{
	SCOPED_JSON activity = json_parse_object(value, why);
	struct slice name = json_member(activity, "name");
	const json_t *logins = json_object_get(activity, "logins");

	if (activity == NULL && why->code == FAULT_NO_MEMORY)
		return false;
	if (!is_showable(name))
		return true;

	struct listing_row *row = find_row(reader, name, why);
	if (row == NULL)
		return false;
	for (enum proof_kind kind = PROOF_PASSWORD; kind < PROOF_KIND_COUNT; kind++)
		note_login(row, kind, json_object_get(logins, proof_kind_name(kind)));
	return spell(reader, row, name, ORIGIN_LOGIN, why);
}

static bool add_stored(void *context, struct slice key, struct slice value, struct fault *why)
{
	struct listing_reader *reader = context;
	struct slice name = key;
	SCOPED(account_record_free) struct account_record record = { 0 };

	if (value.len > 0 && slice_starts(key, ACTIVITY_KEY_PREFIX))
		return add_logins(reader, value, why);
	/* A scan may give a record twice. */
	if (!slice_skip(&name, ACCOUNT_KEY_PREFIX) || !text_is_utf8(name) ||
	    table_find(&reader->records, key) != NULL)
		return true;
	if (!account_record_read(value, &record, why))
		return refuse_within(why, "%.*s", SLICE_ARG(name));

	struct seen_record *seen = arena_alloc(&reader->scratch, sizeof(*seen));
	if (seen == NULL || !arena_copy(&reader->scratch, key, &key, why) ||
	    !table_insert(&reader->records, &seen->by_key, key))
		return out_of_memory(why);
	if ((is_marked(&record) || json_object_get(record.json, "disabled_namesakes") != NULL) &&
	    !arena_copy(&reader->scratch, value, &seen->value, why))
		return false;
	return add_record(reader, name, &record, why);
}

static bool load_stored(struct listing_reader *reader, const char *prefix, struct slice name,
			struct fault *why)
{
	SCOPED_BUFFER(key);
	SCOPED_BUFFER(value);

	buffer_add_text(&key, prefix);
	account_record_key(&key, name);
	return buffer_check(&key, why) &&
	       listing_store_load(reader->store, buffer_slice(&key), &value, why) &&
	       add_stored(reader, buffer_slice(&key), buffer_slice(&value), why);
}

/* Passwords. These are the rules of status.c, which asks the store for each name and may write. */

/* Leaves `value` empty if nothing is marked under the name's similar names. */
static bool read_similar(struct listing_reader *reader, struct slice name, struct buffer *value,
			 struct fault *why)
{
	SCOPED_BUFFER(loose);
	SCOPED_BUFFER(key);

	if (!account_name_fold_loose(&loose, name, why))
		return false;
	account_record_key(&key, account_name_local(buffer_slice(&loose)));
	if (!buffer_check(&key, why))
		return false;
	if (!reader->has_scanned)
		return listing_store_load(reader->store, buffer_slice(&key), value, why);

	struct table_node *seen = table_find(&reader->records, buffer_slice(&key));
	if (seen != NULL)
		buffer_add(value, CONTAINER_OF(seen, struct seen_record, by_key)->value);
	return buffer_check(value, why);
}

/* A mark on a similar name counts, unless the source shows another person in another domain. */
static bool heed_mark(struct listing_reader *reader, struct listing_row *row, struct slice marked,
		      struct fault *why)
{
	bool similar;

	if (!account_name_compare_loosely(
		    marked, accounts_password_name(reader->accounts, row->name), &similar, why))
		return false;
	if (!similar)
		return true;
	if (accounts_source_covers(reader->accounts, row->name) &&
	    !account_name_compare_loosely(marked, row->name, &similar, why))
		return false;
	if (!similar) {
		struct listing_row *other = find_row(reader, marked, why);

		if (other == NULL || !ask_who_exists(reader, other, why) ||
		    !ask_who_exists(reader, row, why))
			return false;
		similar = other->is_present && other->person == row->person;
	}
	if (similar)
		row->has_passwords = false;
	return true;
}

static bool judge_passwords(struct listing_reader *reader, struct listing_row *row,
			    struct fault *why)
{
	bool by_domain = accounts_options_of(reader->accounts)->distinct_domains;
	SCOPED(account_record_free) struct account_record similar = { 0 };
	SCOPED_BUFFER(value);
	SCOPED_BUFFER(marked);

	if (row->is_gone || row->is_locked || row->is_disabled || row->has_passwords_off ||
	    !account_name_check_existing(row->name, why))
		return true;
	if (!accounts_check_not_keys_only(reader->accounts, row->name, by_domain, why))
		return why->code == FAULT_KEYS_ONLY;
	if (!read_similar(reader, row->name, &value, why) ||
	    !account_record_read(buffer_slice(&value), &similar, why))
		return false;
	row->has_passwords = !is_marked(&similar);
	account_record_list_similar(&similar, BLOCK_ALL, &marked);
	account_record_list_similar(&similar, BLOCK_PASSWORDS, &marked);
	if (!accounts_list_keys_only(reader->accounts, row->name, &marked, why) ||
	    !buffer_check(&marked, why))
		return false;
	for (struct slice rest = buffer_slice(&marked), name;
	     row->has_passwords && slice_take_field16(&rest, &name);)
		if (!heed_mark(reader, row, name, why))
			return false;
	if (row->is_locked)
		row->has_passwords = false;
	return true;
}

/* Some sources list fewer names than they have, so nobody is called gone without being asked. */
static bool conclude(struct listing_reader *reader, struct listing_row *row, struct fault *why)
{
	if (!row->is_present && accounts_source_covers(reader->accounts, row->name)) {
		if (!ask_who_exists(reader, row, why))
			return false;
		row->is_gone = !row->is_present;
	}
	return judge_passwords(reader, row, why);
}

int listing_compare_keys(struct slice one, struct slice other)
{
	size_t common = one.len < other.len ? one.len : other.len;
	int order = common == 0 ? 0 : memcmp(one.ptr, other.ptr, common);

	return order != 0 ? order : (one.len > other.len) - (one.len < other.len);
}

static int compare_rows(const void *one, const void *other)
{
	return listing_compare_keys((*(struct listing_row *const *)one)->by_key.key,
				    (*(struct listing_row *const *)other)->by_key.key);
}

bool listing_read_all(struct listing_reader *reader, bool all_locks, struct listing_snapshot *out,
		      struct fault *why)
{
	struct listing_snapshot made = { .as_of = account_now() };
	struct source_pass pass;

	for (size_t i = 0; begin_pass(reader, i, &pass); i++)
		if (!list_source(&pass, all_locks, why))
			return refuse_within(why, "cannot list the source %s", pass.type->name);
	if (!listing_store_scan(reader->store, add_stored, reader, why))
		return false;
	reader->has_scanned = true;
	made.count = reader->rows.count;
	made.rows =
		(struct listing_row **)arena_array(&reader->arena, made.count + 1, sizeof(void *));
	if (made.rows == NULL)
		return out_of_memory(why);
	for (size_t i = 0; i < made.count; i++) {
		made.rows[i] = row_at(reader, i);
		if (!conclude(reader, made.rows[i], why))
			return false;
	}
	qsort((void *)made.rows, made.count, sizeof(void *), compare_rows);
	made.finished_ms = clock_steady_ms();
	made.arena = reader->arena;
	reader->arena = (struct arena){ 0 };
	*out = made;
	return true;
}

const struct listing_row *listing_read_one(struct listing_reader *reader, struct slice name,
					   struct fault *why)
{
	struct listing_row *row = find_row(reader, name, why);
	struct source_pass pass;
	SCOPED_BUFFER(spellings);

	account_name_add_spellings(&spellings, name, accounts_default_domain(reader->accounts));
	if (row == NULL || !buffer_check(&spellings, why))
		return NULL;
	for (size_t i = 0; begin_pass(reader, i, &pass); i++)
		if (!ask_source(&pass, row, why))
			return NULL;
	for (struct slice rest = buffer_slice(&spellings); slice_take_field16(&rest, &name);)
		if (!load_stored(reader, "", name, why) ||
		    !load_stored(reader, ACTIVITY_KEY_PREFIX, name, why))
			return NULL;
	return conclude(reader, row, why) ? row : NULL;
}
