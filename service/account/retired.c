#include "account/retired.h"

#include <sodium.h>

enum {
	USER_HANDLE_BYTES = 32
};

static const struct {
	const char *member;
	const char *identity_prefix;
} kinds[] = {
	[ENTRY_PASSKEY] = { .member = "passkeys", .identity_prefix = "passkey:" },
	[ENTRY_TOKEN] = { .member = "tokens", .identity_prefix = "device-token:" },
	[ENTRY_DID] = { .member = "dids", .identity_prefix = "did:" },
};

bool account_record_has_owner(const struct account_record *record)
{
	return account_record_has_entries(record) ||
	       account_entries(record, ENTRY_INVITATION) != NULL;
}

/* Ids of two kinds of source say nothing about each other, so a site can change its source. */
static bool id_differs(struct slice stored, const struct source_answer *answer)
{
	struct slice given = slice_of(answer->id);
	struct slice stored_kind;
	struct slice given_kind;

	return slice_take_until(&stored, ':', &stored_kind) &&
	       slice_take_until(&given, ':', &given_kind) && slice_equal(stored_kind, given_kind) &&
	       !slice_equal(stored, given);
}

bool account_source_id_differs(const json_t *object, const struct source_answer *answer)
{
	return id_differs(json_member(object, "source_id"), answer);
}

bool account_source_id_matches(const json_t *object, const struct source_answer *answer)
{
	return answer->id[0] != '\0' && slice_is(json_member(object, "source_id"), answer->id);
}

bool account_record_owner_has_left(const struct account_record *record,
				   const struct source_answer *answer)
{
	if (!account_record_has_owner(record) || account_record_unfinished_rename(record) != NULL)
		return false;
	return answer->presence == ACCOUNT_GONE || account_source_id_differs(record->json, answer);
}

static bool lacks_id(const struct account_record *record, const struct source_answer *answer)
{
	return answer->id[0] != '\0' && account_record_name(record).len > 0 &&
	       !slice_is(json_member(record->json, "source_id"), answer->id);
}

static bool switch_lacks_id(const struct account_record *record, const struct source_answer *answer)
{
	return answer->id[0] != '\0' && account_record_has_passwords_off(record) &&
	       !slice_is(json_member(record->json, "passwords_off_id"), answer->id);
}

bool account_record_awaits_name(const struct account_record *record)
{
	const json_t *owner = account_record_last_retired(record);

	return owner != NULL && !json_is_true(json_object_get(owner, "name_returned"));
}

static bool name_has_returned(const struct account_record *record,
			      const struct source_answer *answer)
{
	return answer->presence != ACCOUNT_GONE && account_record_awaits_name(record);
}

bool account_record_lags_source(const struct account_record *record,
				const struct source_answer *answer)
{
	if (account_record_name(record).len == 0 ||
	    account_record_unfinished_rename(record) != NULL)
		return false;
	return account_record_owner_has_left(record, answer) || lacks_id(record, answer) ||
	       switch_lacks_id(record, answer) || name_has_returned(record, answer);
}

/* Copies the members that belong to an owner, and removes those that `from` lacks. */
static bool copy_owner(json_t *to, const json_t *from, struct fault *why)
{
	static const char *const members[] = { "name", "handle", "passkeys", "tokens", "dids" };

	for (size_t i = 0; i < COUNT_OF(members); i++) {
		json_t *value = json_object_get(from, members[i]);

		if (value == NULL)
			json_object_del(to, members[i]);
		else if (json_object_set(to, members[i], value) != 0)
			return out_of_memory(why);
	}
	return true;
}

static bool move_to_retired(struct account_record *record, struct fault *why)
{
	json_t *json = record->json;
	SCOPED_JSON owner = json_pack("{sI sO*}", "at", account_now(), "source_id",
				      json_object_get(json, "source_id"));

	if (!json_is_array(json_object_get(json, "retired")) &&
	    !account_record_set(record, json, "retired", json_array(), why))
		return false;
	if (owner == NULL || !copy_owner(owner, json, why) ||
	    json_array_append(json_object_get(json, "retired"), owner) != 0)
		return out_of_memory(why);
	for (size_t i = 0; i < COUNT_OF(kinds); i++)
		json_object_del(json, kinds[i].member);
	return true;
}

/* A new epoch ends the portal sessions, and a new user handle any enrolment that is under way. */
static bool retire(struct account_record *record, struct fault *why)
{
	json_t *json = record->json;
	json_int_t epoch = json_integer_value(json_object_get(json, "epoch"));
	uint8_t handle[USER_HANDLE_BYTES];

	record->change = RECORD_CHANGED;
	if (account_record_has_entries(record) && !move_to_retired(record, why))
		return false;
	account_remove_entry(record, ENTRY_INVITATION, 0);
	json_object_del(json, "source_id");
	randombytes_buf(handle, sizeof(handle));
	return account_record_set(record, json, "epoch", json_integer(epoch + 1), why) &&
	       account_record_set(record, json, "handle",
				  json_from_bytes(slice_from(handle, sizeof(handle))), why);
}

bool account_record_note_source_id(struct account_record *record,
				   const struct source_answer *answer, struct fault *why)
{
	return !lacks_id(record, answer) ||
	       account_record_set(record, record->json, "source_id", json_string(answer->id), why);
}

static bool follow_switch(struct account_record *record, const struct source_answer *answer,
			  struct fault *why)
{
	struct slice id = json_member(record->json, "passwords_off_id");
	json_t *owner = account_record_last_retired(record);

	if (!id_differs(id, answer))
		return account_record_set(record, record->json, "passwords_off_id",
					  json_string(answer->id), why);
	if (slice_equal(json_member(owner, "source_id"), id) &&
	    !account_record_set(record, owner, "passwords_off", json_true(), why))
		return false;
	return account_record_set_passwords_off(record, false, why);
}

bool account_record_follow_source(struct account_record *record, const struct source_answer *answer,
				  struct fault *why)
{
	if (!account_record_lags_source(record, answer))
		return true;
	if (account_record_owner_has_left(record, answer) && !retire(record, why))
		return false;
	if (switch_lacks_id(record, answer) && !follow_switch(record, answer, why))
		return false;
	if (name_has_returned(record, answer) &&
	    !account_record_set(record, account_record_last_retired(record), "name_returned",
				json_true(), why))
		return false;
	return account_record_note_source_id(record, answer, why);
}

static bool has_identity(const json_t *owner, struct slice identity)
{
	for (enum entry_kind kind = 0; kind < COUNT_OF(kinds); kind++) {
		json_t *entries = json_object_get(owner, kinds[kind].member);
		struct slice id = identity;

		if (!slice_skip(&id, kinds[kind].identity_prefix))
			continue;
		for (size_t i = 0; i < json_count(entries); i++) {
			const json_t *entry = json_item(entries, i);

			if (kind == ENTRY_DID ? slice_equal(json_member(entry, "did"), identity)
					      : slice_equal(entry_id(entry), id))
				return true;
		}
	}
	return false;
}

bool account_record_has_retired(const struct account_record *record, struct slice identity)
{
	json_t *retired = json_object_get(record->json, "retired");

	for (size_t i = 0; i < json_array_size(retired); i++)
		if (has_identity(json_array_get(retired, i), identity))
			return !has_identity(record->json, identity);
	return false;
}

json_t *account_record_last_retired(const struct account_record *record)
{
	json_t *retired = json_object_get(record->json, "retired");

	return json_array_get(retired, json_array_size(retired) - 1);
}

void account_record_drop_retired(struct account_record *record)
{
	json_t *retired = json_object_get(record->json, "retired");

	for (size_t i = 0; i < json_array_size(retired); i++) {
		for (enum entry_kind kind = 0; kind < COUNT_OF(kinds); kind++) {
			json_t *entries =
				json_object_get(json_array_get(retired, i), kinds[kind].member);

			for (size_t n = 0; n < json_count(entries); n++)
				account_release_index(record, kind, json_item(entries, n));
		}
	}
	account_record_unset(record, record->json, "retired");
}

bool account_record_keep_retired(struct account_record *record, const json_t *retired, size_t count,
				 struct fault *why)
{
	SCOPED_JSON kept = json_array();

	for (size_t i = 0; i < count; i++) {
		json_t *owner = json_deep_copy(json_array_get(retired, i));

		if (json_array_append_new(kept, owner) != 0 ||
		    json_object_set_new(owner, "name_reassigned", json_true()) != 0)
			return out_of_memory(why);
	}
	account_record_unset(record, record->json, "retired");
	return count == 0 ||
	       account_record_set(record, record->json, "retired", json_incref(kept), why);
}

bool account_record_revive(struct account_record *record, struct fault *why)
{
	json_t *retired = json_object_get(record->json, "retired");
	const json_t *owner = account_record_last_retired(record);

	if (owner == NULL)
		return refuse(why, FAULT_NOT_FOUND, "the account has nothing to revive");
	if (account_record_has_entries(record))
		return refuse(why, FAULT_CONFLICT,
			      "the account has enrolled again, perhaps for another person; "
			      "remove that first");
	record->change = RECORD_CHANGED;
	account_remove_entry(record, ENTRY_INVITATION, 0);
	json_object_del(record->json, "source_id");
	bool passwords_off = account_record_has_passwords_off(record) ||
			     json_is_true(json_object_get(owner, "passwords_off"));
	if (!copy_owner(record->json, owner, why) ||
	    !account_record_set_passwords_off(record, passwords_off, why))
		return false;
	json_array_remove(retired, json_array_size(retired) - 1);
	if (json_array_size(retired) == 0)
		json_object_del(record->json, "retired");
	return true;
}
