#include "account/passkeys.h"

#include "webauthn/members.h"

bool passkeys_check_room(const struct account_record *record, const struct passkey_options *options,
			 struct fault *why)
{
	if (json_count(account_entries(record, ENTRY_PASSKEY)) >= options->max_passkeys)
		return refuse(why, FAULT_TOO_LARGE,
			      "an account may have %u passkeys; remove one first",
			      options->max_passkeys);
	return true;
}

static bool save_state(struct account_record *record, json_t *entry,
		       const struct authenticator_data *data, struct fault *why)
{
	return account_record_set(record, entry, "counter", json_integer(data->counter), why) &&
	       account_record_set(record, entry, "backup_eligible",
				  json_boolean(data->flags & BACKUP_ELIGIBLE), why) &&
	       account_record_set(record, entry, "backed_up", json_boolean(data->flags & BACKED_UP),
				  why);
}

/* By id, not by whole hash: a client chooses its credential ids, and could make two ids alike. */
static bool check_new(const struct account_record *record, struct slice hash, struct fault *why)
{
	json_t *entries = account_entries(record, ENTRY_PASSKEY);

	for (size_t i = 0; i < json_count(entries); i++)
		if (slice_equal(entry_id(json_item(entries, i)), slice_head(hash, ENTRY_ID_DIGITS)))
			return refuse(why, FAULT_CONFLICT, "the passkey is enrolled already");
	return true;
}

json_t *passkeys_add(struct account_record *record, const struct passkey_options *options,
		     const struct authenticator_data *data, struct slice name, struct fault *why)
{
	struct entry_hash hash = entry_hash_of(data->credential_id);

	if (!check_new(record, slice_of(hash.text), why) ||
	    !passkeys_check_room(record, options, why))
		return NULL;

	json_t *entry = json_pack("{ss so so so sI}", "hash", hash.text, "credential",
				  json_from_bytes(data->credential_id), "key",
				  json_from_bytes(data->public_key), "name", json_from_slice(name),
				  "created", account_now());
	if (!account_add_entry(record, ENTRY_PASSKEY, entry, why) ||
	    !save_state(record, entry, data, why))
		return NULL;
	return entry;
}

static bool verify(const struct account_record *record, const json_t *entry,
		   const struct relying_party *party, const struct assertion *assertion,
		   struct fault *why)
{
	struct credential_record stored = {
		.counter = (uint32_t)json_integer_value(json_object_get(entry, "counter")),
	};
	SCOPED_ARENA(a);

	if (entry == NULL)
		return refuse(why, FAULT_UNKNOWN_PASSKEY, "no account has this passkey");
	return member_bytes(entry, "key", &a, &stored.public_key, why) &&
	       member_bytes(record->json, "handle", &a, &stored.user_handle, why) &&
	       assertion_verify(assertion, party, &stored, why);
}

json_t *passkeys_use(struct account_record *record, const struct relying_party *party,
		     const struct assertion *assertion, struct slice hash, struct fault *why)
{
	json_t *entry = account_entry(record, ENTRY_PASSKEY, hash);

	if (!verify(record, entry, party, assertion, why) ||
	    !save_state(record, entry, &assertion->ceremony.data, why))
		return NULL;
	account_record_touch(record, entry);
	return entry;
}

json_t *passkeys_descriptors(const struct account_record *record)
{
	json_t *entries = account_entries(record, ENTRY_PASSKEY);
	json_t *list = json_array();

	for (size_t i = 0; i < json_count(entries); i++) {
		json_t *id = json_object_get(json_item(entries, i), "credential");

		if (json_array_append_new(list, member_descriptor(json_incref(id))) != 0)
			json_release(&list);
	}
	return list;
}
