#include "account/record.h"

#include <sodium.h>
#include <stdlib.h>
#include <unicase.h>

#include "account/name_fold.h"
#include "base/clock.h"

enum {
	RECORD_VERSION = 1,
	USER_HANDLE_BYTES = 32,
	LAST_USE_STEP_S = 600
};

static const char account_prefix[] = "account:";
static const double latest_time = 1e11; /* far beyond any real one, and far from overflow */

static const struct {
	const char *member;
	const char *pointer;
} kinds[] = {
	[ENTRY_PASSKEY] = { "passkeys", "passkey:" },
	[ENTRY_TOKEN] = { "tokens", "device-token:" },
	[ENTRY_DID] = { "dids", "did:" },
	[ENTRY_INVITATION] = { "invitation", "invitation:" },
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

	return value == NULL || (json_is_false(value) ? JSON_TRUE : json_typeof(value)) == type;
}

static bool is_absent_or_within(const json_t *object, const char *name, double most)
{
	double number = json_number_value(json_object_get(object, name));

	return is_absent_or(object, name, JSON_INTEGER) && number >= 0 && number <= most;
}

/* Whatever restricts a login must have its type: a damaged one would read as no restriction. */
static bool is_entry(const json_t *entry)
{
	struct slice hash = json_member(entry, "hash");

	return hash.len == ENTRY_HASH_SIZE - 1 && slice_all(hash, byte_is_hex) &&
	       is_absent_or(entry, "services", JSON_ARRAY) &&
	       is_absent_or_within(entry, "counter", UINT32_MAX) &&
	       is_absent_or_within(entry, "last_used", latest_time) &&
	       is_absent_or_within(entry, "expires", latest_time);
}

static bool is_sound(const struct account_record *record)
{
	const json_t *json = record->json;

	if (json_integer_value(json_object_get(json, "version")) != RECORD_VERSION ||
	    !is_absent_or(json, "disabled", JSON_TRUE) ||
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
	return (out->json != NULL && is_sound(out)) ||
	       refuse(why, FAULT_INTERNAL, "the account's record is not in a format that we read");
}

void account_record_free(struct account_record *record)
{
	json_release(&record->json);
	buffer_free(&record->new_pointer);
	buffer_free(&record->old_pointers);
}

static void add_folded(struct buffer *out, struct slice name)
{
	size_t len = 0;
	uint8_t *folded = u8_casefold(name.ptr, name.len, NULL, UNINORM_NFKC, NULL, &len);

	if (folded == NULL)
		out->failed = true;
	else
		buffer_add(out, slice_from(folded, len));
	free(folded);
}

void account_record_key(struct buffer *out, struct slice name)
{
	buffer_add_text(out, account_prefix);
	if (!slice_all(name, byte_is_graphic))
		add_folded(out, name);
	else
		buffer_add_lower(out, name);
}

void account_index_key(struct buffer *out, enum entry_kind kind, struct slice hash)
{
	buffer_add_text(out, kinds[kind].pointer);
	buffer_add(out, hash);
}

bool account_record_uses_pointer(const struct account_record *record, struct slice pointer)
{
	for (enum entry_kind kind = 0; kind < COUNT_OF(kinds); kind++)
		if (slice_skip(&pointer, kinds[kind].pointer))
			return account_entry(record, kind, pointer) != NULL;
	return false;
}

bool account_pointer_can_recur(struct slice pointer)
{
	return slice_starts(pointer, kinds[ENTRY_PASSKEY].pointer) ||
	       slice_starts(pointer, kinds[ENTRY_DID].pointer);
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

/* Hosts get the name as it was enrolled, so its spelling is free only while nothing can log in. */
bool account_record_claim_name(struct account_record *record, struct slice name, struct fault *why)
{
	uint8_t handle[USER_HANDLE_BYTES];

	if (slice_equal(account_record_name(record), name))
		return true;
	for (enum entry_kind kind = ENTRY_PASSKEY; kind < ENTRY_INVITATION; kind++)
		if (json_count(account_entries(record, kind)) > 0)
			return refuse(why, FAULT_AMBIGUOUS_ACCOUNT,
				      "the account is enrolled as %.*s",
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
	return !account_record_is_disabled(record) ||
	       refuse(why, FAULT_ACCOUNT_DISABLED, "the account is disabled");
}

bool account_record_note_similar(struct account_record *record, struct slice name, bool disabled,
				 struct fault *why)
{
	json_t *listed = json_object_get(record->json, "disabled_namesakes");
	SCOPED_BUFFER(key);

	account_record_key(&key, name);
	if (!buffer_check(&key, why))
		return false;
	if (disabled && listed == NULL)
		return account_record_set(record, record->json, "disabled_namesakes",
					  json_pack("{sb}", buffer_text(&key), true), why);
	if (disabled)
		return account_record_set(record, listed, buffer_text(&key), json_true(), why);
	if (json_object_del(listed, buffer_text(&key)) == 0)
		record->change = RECORD_CHANGED;
	return true;
}

bool account_record_check_similar(const struct account_record *record, struct slice name,
				  struct fault *why)
{
	json_t *listed = json_object_get(record->json, "disabled_namesakes");
	bool barred = account_record_is_disabled(record);

	for (void *at = json_object_iter(listed); at != NULL && !barred;
	     at = json_object_iter_next(listed, at)) {
		struct slice disabled = slice_of(json_object_iter_key(at));

		slice_skip(&disabled, account_prefix);
		if (!account_name_compare_loosely(disabled, name, &barred, why))
			return false;
	}
	return !barred ||
	       refuse(why, FAULT_ACCOUNT_DISABLED,
		      "an account named like %.*s, with or without a domain, is disabled",
		      SLICE_ARG(name));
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

void account_record_touch(struct account_record *record, json_t *entry)
{
	json_int_t now = account_now();
	bool stale =
		now - json_integer_value(json_object_get(entry, "last_used")) >= LAST_USE_STEP_S;

	if (stale && json_object_set_new(entry, "last_used", json_integer(now)) == 0 &&
	    record->change == RECORD_UNCHANGED)
		record->change = RECORD_TOUCHED;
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

void account_renew_pointer(struct account_record *record, enum entry_kind kind, const json_t *entry)
{
	account_index_key(&record->new_pointer, kind, json_member(entry, "hash"));
	record->new_pointer_expires_ms =
		json_integer_value(json_object_get(entry, "expires")) * MS_PER_SECOND;
	record->change = RECORD_CHANGED;
}

bool account_add_entry(struct account_record *record, enum entry_kind kind, json_t *entry,
		       struct fault *why)
{
	json_t *entries = account_entries(record, kind);

	account_renew_pointer(record, kind, entry);
	if (kind == ENTRY_INVITATION) {
		account_remove_entry(record, kind, 0);
		return account_record_set(record, record->json, kinds[kind].member, entry, why);
	}
	if (entries == NULL)
		return account_record_set(record, record->json, kinds[kind].member,
					  json_pack("[o]", entry), why);
	return json_array_append_new(entries, entry) == 0 || out_of_memory(why);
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
	account_index_key(&record->old_pointers, kind, json_member(entry, "hash"));
	buffer_add_u8(&record->old_pointers, ' ');
	if (kind == ENTRY_INVITATION)
		json_object_del(record->json, kinds[kind].member);
	else
		json_array_remove(entries, index);
	record->change = RECORD_CHANGED;
}
