/*
 * Reads, checks and edits an account's record in memory. Every edit marks the record as changed,
 * and collects the index entries that it adds or removes, so that txn.c knows what to write. A
 * record that is damaged is an error, never an empty account, since that would lift its
 * restrictions.
 */
#include "account/record.h"

#include <sodium.h>

#include "account/name_fold.h"
#include "base/clock.h"

enum {
	RECORD_VERSION = 1,
	USER_HANDLE_BYTES = 32,
	LAST_USE_STEP_S = 600
};

static const char account_prefix[] = ACCOUNT_KEY_PREFIX;
static const char keys_only_prefix[] = "keys-only:";
static const double latest_time = 1e11; /* far beyond any real one, and far from overflow */

static const struct {
	const char *member;
	const char *index_prefix;
} kinds[] = {
	[ENTRY_PASSKEY] = { .member = "passkeys", .index_prefix = "passkey:" },
	[ENTRY_TOKEN] = { .member = "tokens", .index_prefix = "device-token:" },
	[ENTRY_DID] = { .member = "dids", .index_prefix = "did:" },
	[ENTRY_INVITATION] = { .member = "invitation", .index_prefix = "invitation:" },
};

struct entry_hash entry_hash_of(struct slice bytes)
{
	uint8_t digest[crypto_hash_sha256_BYTES];
	struct entry_hash hash;

	crypto_hash_sha256(digest, bytes.ptr, bytes.len);
	sodium_bin2hex(hash.text, sizeof(hash.text), digest, sizeof(digest));
	return hash;
}

struct slice entry_id(const json_t *entry)
{
	return slice_head(json_member(entry, "hash"), ENTRY_ID_DIGITS);
}

json_int_t account_now(void)
{
	return clock_wall_ms() / MS_PER_SECOND;
}

static bool is_absent_or(const json_t *object, const char *name, json_type type)
{
	const json_t *value = json_object_get(object, name);

	if (json_is_boolean(value))
		return type == JSON_TRUE;
	return value == NULL || json_typeof(value) == type;
}

static bool is_absent_or_within(const json_t *object, const char *name, double most)
{
	double number = json_number_value(json_object_get(object, name));

	return is_absent_or(object, name, JSON_INTEGER) && number >= 0 && number <= most;
}

static bool has_valid_limits(const json_t *entry)
{
	const json_t *limits = json_object_get(entry, "limits");

	return is_absent_or(entry, "limits", JSON_OBJECT) &&
	       is_absent_or(limits, "services", JSON_ARRAY) &&
	       is_absent_or(limits, "networks", JSON_ARRAY) &&
	       is_absent_or_within(limits, "expires", latest_time);
}

/* Whatever restricts a login must have its type: a damaged one would read as no restriction. */
static bool is_entry(const json_t *entry)
{
	struct slice hash = json_member(entry, "hash");

	return hash.len == ENTRY_HASH_SIZE - 1 && slice_all(hash, byte_is_hex) &&
	       is_absent_or(entry, "services", JSON_ARRAY) && has_valid_limits(entry) &&
	       is_absent_or_within(entry, "counter", UINT32_MAX) &&
	       is_absent_or_within(entry, "last_used", latest_time) &&
	       is_absent_or_within(entry, "expires", latest_time);
}

static bool is_valid(const struct account_record *record)
{
	const json_t *json = record->json;

	if (json_integer_value(json_object_get(json, "version")) != RECORD_VERSION ||
	    !is_absent_or(json, "disabled", JSON_TRUE) ||
	    !is_absent_or(json, "passwords_off", JSON_TRUE) ||
	    !is_absent_or(json, "rename_out", JSON_OBJECT) ||
	    !is_absent_or(json, "rename_in", JSON_OBJECT) ||
	    !is_absent_or(json, "disabled_namesakes", JSON_OBJECT) ||
	    !is_absent_or_within(json, "epoch", latest_time) ||
	    !is_absent_or_within(json, "revision", latest_time))
		return false;
	for (enum entry_kind kind = 0; kind < COUNT_OF(kinds); kind++) {
		json_t *entries = account_entries(record, kind);

		if (!is_absent_or(json, kinds[kind].member,
				  kind == ENTRY_INVITATION ? JSON_OBJECT : JSON_ARRAY))
			return false;
		for (size_t i = 0; i < json_count(entries); i++)
			if (!is_entry(json_item(entries, i)) ||
			    account_record_name(record).len == 0)
				return false;
	}
	return true;
}

bool account_record_read(struct slice bytes, struct account_record *out, struct fault *why)
{
	*out = (struct account_record){ 0 };
	if (bytes.len == 0) {
		out->json = json_pack("{si}", "version", RECORD_VERSION);
		return out->json != NULL || out_of_memory(why);
	}
	out->json = json_parse_object(bytes, why);
	if (out->json == NULL || !is_valid(out))
		return refuse(why, FAULT_INTERNAL,
			      "the account's record is not in a format that we read");
	return true;
}

void account_record_free(struct account_record *record)
{
	json_release(&record->json);
	json_release(&record->added);
	buffer_free(&record->new_index_key);
	buffer_free(&record->old_index_keys);
}

void account_record_key(struct buffer *out, struct slice name)
{
	SCOPED_NAME_KEY(key);

	if (!account_name_fold_key(&key, name))
		out->failed = true;
	buffer_add_text(out, account_prefix);
	buffer_add(out, key.text);
}

bool account_record_key_is(struct slice key, struct slice name)
{
	SCOPED_NAME_KEY(folded);

	return slice_skip(&key, account_prefix) && account_name_fold_key(&folded, name) &&
	       slice_equal(key, folded.text);
}

void account_index_key(struct buffer *out, enum entry_kind kind, struct slice hash)
{
	buffer_add_text(out, kinds[kind].index_prefix);
	buffer_add(out, hash);
}

bool account_record_confirms_index(const struct account_record *record, struct slice index_key)
{
	for (enum entry_kind kind = 0; kind < COUNT_OF(kinds); kind++)
		if (slice_skip(&index_key, kinds[kind].index_prefix))
			return account_entry(record, kind, index_key) != NULL;
	return false;
}

bool account_index_can_recur(struct slice index_key)
{
	return slice_starts(index_key, kinds[ENTRY_PASSKEY].index_prefix) ||
	       slice_starts(index_key, kinds[ENTRY_DID].index_prefix);
}

bool account_record_revise(struct account_record *record, struct fault *why)
{
	json_int_t revision = json_integer_value(json_object_get(record->json, "revision"));

	return account_record_set(record, record->json, "revision", json_integer(revision + 1),
				  why);
}

struct slice account_record_name(const struct account_record *record)
{
	return json_member(record->json, "name");
}

/* Applications get the name as it was enrolled, so it can be respelt only while nothing logs in. */
bool account_record_claim_name(struct account_record *record, struct slice name, struct fault *why)
{
	uint8_t handle[USER_HANDLE_BYTES];

	if (slice_equal(account_record_name(record), name))
		return true;
	if (account_record_has_entries(record))
		return refuse(why, FAULT_AMBIGUOUS_ACCOUNT, "the account is enrolled as %.*s",
			      SLICE_ARG(account_record_name(record)));
	account_remove_entry(record, ENTRY_INVITATION, 0);
	randombytes_buf(handle, sizeof(handle));
	return account_record_set(record, record->json, "name", json_from_slice(name), why) &&
	       account_record_set(record, record->json, "handle",
				  json_from_bytes(slice_from(handle, sizeof(handle))), why);
}

bool account_record_is_disabled(const struct account_record *record)
{
	return json_is_true(json_object_get(record->json, "disabled"));
}

bool account_record_check_enabled(const struct account_record *record, struct fault *why)
{
	if (!account_record_is_disabled(record))
		return true;
	if (json_object_get(record->json, "rename_out") != NULL)
		return refuse(why, FAULT_OVERLOADED, "the account is being renamed");
	return refuse(why, FAULT_ACCOUNT_DISABLED, "the account is disabled");
}

bool account_record_has_passwords_off(const struct account_record *record)
{
	return json_is_true(json_object_get(record->json, "passwords_off"));
}

bool account_record_set_passwords_off(struct account_record *record, bool off, struct fault *why)
{
	account_record_unset(record, record->json, "passwords_off_id");
	if (off)
		return account_record_set(record, record->json, "passwords_off", json_true(), why);
	account_record_unset(record, record->json, "passwords_off");
	return true;
}

bool account_record_check_passwords_on(const struct account_record *record, struct fault *why)
{
	if (account_record_has_passwords_off(record))
		return refuse(why, FAULT_KEYS_ONLY, "the account's passwords are off");
	return true;
}

const json_t *account_record_unfinished_rename(const struct account_record *record)
{
	const json_t *incoming = json_object_get(record->json, "rename_in");

	if (json_is_true(json_object_get(incoming, "copied")))
		return incoming;
	return json_object_get(record->json, "rename_out");
}

bool account_record_check_not_renaming(const struct account_record *record, struct fault *why)
{
	const json_t *mark = account_record_unfinished_rename(record);

	if (mark == NULL)
		return true;
	return refuse(why, FAULT_CONFLICT, "a rename is unfinished; run: didauth rename %.*s %.*s",
		      SLICE_ARG(json_member(mark, "from")), SLICE_ARG(json_member(mark, "to")));
}

bool account_record_has_entries(const struct account_record *record)
{
	for (enum entry_kind kind = ENTRY_PASSKEY; kind < ENTRY_INVITATION; kind++)
		if (json_count(account_entries(record, kind)) > 0)
			return true;
	return false;
}

bool account_record_has_had_passkeys(const struct account_record *record)
{
	return account_entries(record, ENTRY_PASSKEY) != NULL;
}

/* The two counters may only grow, and the list is about other accounts. */
static bool outlasts_account(const char *member)
{
	return slice_lists(SLICE("version revision epoch disabled_namesakes"), slice_of(member));
}

bool account_record_is_in_use(const struct account_record *record)
{
	const char *member;
	json_t *value;

	json_object_foreach (record->json, member, value) {
		if (!outlasts_account(member))
			return true;
	}
	return false;
}

bool account_record_end_sessions(struct account_record *record, struct fault *why)
{
	json_int_t epoch = json_integer_value(json_object_get(record->json, "epoch"));

	return account_record_set(record, record->json, "epoch", json_integer(epoch + 1), why);
}

bool account_record_clear(struct account_record *record, struct fault *why)
{
	const char *member;
	json_t *value;
	void *next;

	for (enum entry_kind kind = 0; kind < COUNT_OF(kinds); kind++)
		while (json_count(account_entries(record, kind)) > 0)
			account_remove_entry(record, kind, 0);
	json_object_foreach_safe(record->json, next, member, value)
	{
		if (!outlasts_account(member))
			account_record_unset(record, record->json, member);
	}
	return account_record_end_sessions(record, why);
}

bool account_record_copy(struct account_record *record, json_t *from, struct fault *why)
{
	const char *member;
	json_t *value;

	json_object_foreach (from, member, value) {
		if (!outlasts_account(member) &&
		    !account_record_set(record, record->json, member, json_deep_copy(value), why))
			return false;
	}
	return true;
}

bool account_record_set_similar(struct account_record *record, struct slice name,
				enum account_block block, bool blocked, struct fault *why)
{
	json_t *listed = json_object_get(record->json, "disabled_namesakes");
	SCOPED_BUFFER(key);

	if (block == BLOCK_PASSWORDS)
		buffer_add_text(&key, keys_only_prefix);
	account_record_key(&key, name);
	if (!buffer_check(&key, why))
		return false;
	if (blocked && listed == NULL)
		return account_record_set(record, record->json, "disabled_namesakes",
					  json_pack("{sb}", buffer_text(&key), true), why);
	if (blocked)
		return account_record_set(record, listed, buffer_text(&key), json_true(), why);
	account_record_unset(record, listed, buffer_text(&key));
	return true;
}

void account_record_list_similar(const struct account_record *record, enum account_block block,
				 struct buffer *names)
{
	json_t *listed = json_object_get(record->json, "disabled_namesakes");

	for (void *at = json_object_iter(listed); at != NULL;
	     at = json_object_iter_next(listed, at)) {
		struct slice key = slice_of(json_object_iter_key(at));

		if (slice_skip(&key, keys_only_prefix) != (block == BLOCK_PASSWORDS))
			continue;
		slice_skip(&key, account_prefix);
		buffer_add_field16(names, key);
	}
}

static bool find_similar(const struct account_record *record, struct slice name,
			 enum account_block block, bool *found, struct fault *why)
{
	SCOPED_BUFFER(names);

	*found = false;
	account_record_list_similar(record, block, &names);
	struct slice rest = buffer_slice(&names);
	for (struct slice listed; !*found && slice_take_field16(&rest, &listed);)
		if (!account_name_compare_loosely(listed, name, found, why))
			return false;
	return buffer_check(&names, why);
}

bool account_record_check_similar(const struct account_record *record, struct slice name,
				  struct fault *why)
{
	bool found;

	if (account_record_is_disabled(record) &&
	    json_object_get(record->json, "rename_out") != NULL)
		return account_record_check_enabled(record, why);
	if (!find_similar(record, name, BLOCK_ALL, &found, why))
		return false;
	if (found || account_record_is_disabled(record))
		return refuse(why, FAULT_ACCOUNT_DISABLED,
			      "an account named like %.*s, with or without a domain, is disabled",
			      SLICE_ARG(name));
	return true;
}

bool account_record_check_similar_passwords(const struct account_record *record, struct slice name,
					    struct fault *why)
{
	bool found;

	if (!find_similar(record, name, BLOCK_PASSWORDS, &found, why))
		return false;
	if (found || account_record_has_passwords_off(record))
		return refuse(why, FAULT_KEYS_ONLY, "no password opens %.*s", SLICE_ARG(name));
	return true;
}

bool account_record_set(struct account_record *record, json_t *object, const char *name,
			json_t *value, struct fault *why)
{
	if (value != NULL && json_equal(json_object_get(object, name), value)) {
		json_decref(value);
		return true;
	}
	record->change = RECORD_CHANGED;
	return json_object_set_new(object, name, value) == 0 || out_of_memory(why);
}

void account_record_unset(struct account_record *record, json_t *object, const char *name)
{
	if (json_object_del(object, name) == 0)
		record->change = RECORD_CHANGED;
}

bool account_record_touch(struct account_record *record, json_t *entry)
{
	json_int_t now = account_now();
	bool stale =
		now - json_integer_value(json_object_get(entry, "last_used")) >= LAST_USE_STEP_S;

	if (!stale || json_object_set_new(entry, "last_used", json_integer(now)) != 0)
		return false;
	if (record->change == RECORD_UNCHANGED)
		record->change = RECORD_TOUCHED;
	return true;
}

json_t *account_entries(const struct account_record *record, enum entry_kind kind)
{
	return json_object_get(record->json, kinds[kind].member);
}

json_t *account_entry(const struct account_record *record, enum entry_kind kind, struct slice hash)
{
	json_t *entries = account_entries(record, kind);

	for (size_t i = 0; i < json_count(entries); i++)
		if (slice_equal_secret(json_member(json_item(entries, i), "hash"), hash))
			return json_item(entries, i);
	return NULL;
}

void account_renew_index(struct account_record *record, enum entry_kind kind, const json_t *entry)
{
	account_index_key(&record->new_index_key, kind, json_member(entry, "hash"));
	record->new_index_expires_ms =
		json_integer_value(json_object_get(entry, "expires")) * MS_PER_SECOND;
	record->change = RECORD_CHANGED;
}

bool account_add_entry(struct account_record *record, enum entry_kind kind, json_t *entry,
		       struct fault *why)
{
	json_t *entries = account_entries(record, kind);

	account_renew_index(record, kind, entry);
	if (kind == ENTRY_INVITATION) {
		account_remove_entry(record, kind, 0);
		return account_record_set(record, record->json, kinds[kind].member, entry, why);
	}
	record->added = json_incref(entry);
	record->added_kind = kind;
	if (entries == NULL)
		return account_record_set(record, record->json, kinds[kind].member,
					  json_pack("[o]", entry), why);
	return json_array_append_new(entries, entry) == 0 || out_of_memory(why);
}

void account_release_index(struct account_record *record, enum entry_kind kind, const json_t *entry)
{
	account_index_key(&record->old_index_keys, kind, json_member(entry, "hash"));
	buffer_add_u8(&record->old_index_keys, ' ');
}

static void remove_tokens_of(struct account_record *record, struct slice passkey)
{
	json_t *tokens = account_entries(record, ENTRY_TOKEN);

	for (size_t i = json_count(tokens); i-- > 0;)
		if (slice_equal(json_member(json_item(tokens, i), "passkey"), passkey))
			account_remove_entry(record, ENTRY_TOKEN, i);
}

void account_remove_entry(struct account_record *record, enum entry_kind kind, size_t index)
{
	json_t *entries = account_entries(record, kind);
	const json_t *entry = json_item(entries, index);

	if (entry == NULL)
		return;
	if (kind == ENTRY_PASSKEY)
		remove_tokens_of(record, entry_id(entry));
	account_release_index(record, kind, entry);
	if (kind == ENTRY_INVITATION)
		json_object_del(record->json, kinds[kind].member);
	else
		json_array_remove(entries, index);
	record->change = RECORD_CHANGED;
}

json_t *account_entry_view(json_t *entry)
{
	static const char *const shown[] = { "name",	  "created", "last_used",
					     "services",  "passkey", "backup_eligible",
					     "backed_up", "did",     "last_address" };
	json_t *limits = json_object_get(entry, "limits");
	json_t *view = json_pack("{so}", "id", json_from_slice(entry_id(entry)));

	for (size_t i = 0; i < COUNT_OF(shown); i++) {
		json_t *value = json_object_get(entry, shown[i]);

		if (value != NULL && json_object_set(view, shown[i], value) != 0)
			json_release(&view);
	}
	if (limits != NULL && json_object_update(view, limits) != 0)
		json_release(&view);
	return view;
}

static json_t *list_view(json_t *entries)
{
	json_t *list = json_array();

	for (size_t i = 0; i < json_count(entries); i++)
		if (json_array_append_new(list, account_entry_view(json_item(entries, i))) != 0)
			json_release(&list);
	return list;
}

json_t *account_record_view(const struct account_record *record, struct slice name)
{
	json_t *dids = account_entries(record, ENTRY_DID);
	json_t *until = json_object_get(account_entries(record, ENTRY_INVITATION), "expires");

	return json_pack("{so sb sb so so so* sO*}", "account", json_from_slice(name), "disabled",
			 account_record_is_disabled(record), "passwords_off",
			 account_record_has_passwords_off(record), "passkeys",
			 list_view(account_entries(record, ENTRY_PASSKEY)), "tokens",
			 list_view(account_entries(record, ENTRY_TOKEN)), "dids",
			 json_count(dids) > 0 ? list_view(dids) : NULL, "invited_until",
			 json_integer_value(until) > account_now() ? until : NULL);
}
