#include "account/session.h"

#include <sodium.h>

#include "base/clock.h"

enum {
	SECRET_BYTES = 32,
	KEY_VERSION = 1
};

void account_session_make_secret(char secret[ACCOUNT_SESSION_SECRET_SIZE])
{
	uint8_t random[SECRET_BYTES];

	randombytes_buf(random, sizeof(random));
	sodium_bin2base64(secret, ACCOUNT_SESSION_SECRET_SIZE, random, sizeof(random),
			  sodium_base64_VARIANT_URLSAFE_NO_PADDING);
	sodium_memzero(random, sizeof(random));
}

/* The key of an exchange begins with a realm, which has no "@", so it cannot name a session. */
static void write_key(struct buffer *out, struct account_session_id id)
{
	buffer_printf(out, "@%d:%d:%s:%s", KEY_VERSION, (int)id.kind, id.rp_id,
		      entry_hash_of(id.secret).text);
}

/* False, after answering the caller, if memory has run out. */
static bool check_written(const struct buffer *written, store_done_fn *done, void *caller)
{
	struct fault why;

	if (buffer_check(written, &why))
		return true;
	done(caller, &(struct store_result){ .status = STORE_FAILED, .why = &why });
	return false;
}

void account_session_put(struct account_session_id id, const json_t *value, unsigned lifetime_ms,
			 store_done_fn *done, void *caller)
{
	SCOPED_BUFFER(key);
	SCOPED_BUFFER(text);

	write_key(&key, id);
	json_write(&text, value);
	if (check_written(&key, done, caller) && check_written(&text, done, caller))
		store_put(id.store, STORE_EXCHANGES, buffer_slice(&key), buffer_slice(&text),
			  lifetime_ms, done, caller);
}

void account_session_get(struct account_session_id id, store_done_fn *done, void *caller)
{
	SCOPED_BUFFER(key);

	write_key(&key, id);
	if (check_written(&key, done, caller))
		store_get(id.store, STORE_EXCHANGES, buffer_slice(&key), done, caller);
}

void account_session_take(struct account_session_id id, store_done_fn *done, void *caller)
{
	SCOPED_BUFFER(key);

	write_key(&key, id);
	if (check_written(&key, done, caller))
		store_take(id.store, STORE_EXCHANGES, buffer_slice(&key), done, caller);
}

static bool refuse_session(struct fault *why)
{
	return refuse(why, FAULT_EXPIRED, "the session is over");
}

json_t *account_session_read(enum account_session_kind kind, const struct store_result *result,
			     struct fault *why)
{
	if (result->status == STORE_OK)
		return json_parse_object(result->value, why);
	if (result->status == STORE_FAILED)
		*why = *result->why;
	else if (kind == SESSION_PORTAL)
		refuse_session(why);
	else
		fault_set(why, FAULT_UNKNOWN_EXCHANGE, "the id is unknown, spent or expired");
	return NULL;
}

json_int_t account_session_epoch(const json_t *object)
{
	return json_integer_value(json_object_get(object, "epoch"));
}

json_t *account_session_new(const struct account_record *record, struct slice account,
			    const json_t *passkey, unsigned lifetime_ms)
{
	return json_pack("{so sI sO sI sI}", "account", json_from_slice(account), "began",
			 account_now(), "passkey", json_object_get(passkey, "hash"), "epoch",
			 account_session_epoch(record->json), "expires",
			 account_now() + lifetime_ms / MS_PER_SECOND);
}

bool account_session_has_expired(const json_t *session)
{
	const json_t *expires = json_object_get(session, "expires");

	return expires != NULL && json_integer_value(expires) <= account_now();
}

json_t *account_session_passkey(const json_t *session, const struct account_record *record)
{
	return account_entry(record, ENTRY_PASSKEY, json_member(session, "passkey"));
}

bool account_session_check(const json_t *session, const struct account_record *record,
			   struct fault *why)
{
	if (!account_record_check_enabled(record, why))
		return false;
	if (account_session_passkey(session, record) == NULL ||
	    account_session_epoch(session) != account_session_epoch(record->json))
		return refuse_session(why);
	return true;
}

static bool digest_state(const json_t *session, const struct account_record *record,
			 struct entry_hash *out)
{
	static const char *const members[] = { "hash", "name", "passkey" };
	SCOPED_BUFFER(text);

	buffer_add(&text, json_member(session, "passkey"));
	for (enum entry_kind kind = ENTRY_PASSKEY; kind < ENTRY_INVITATION; kind++) {
		json_t *entries = account_entries(record, kind);

		for (size_t i = 0; i < json_count(entries); i++) {
			for (size_t m = 0; m < COUNT_OF(members); m++) {
				buffer_add_u8(&text, '\0');
				buffer_add(&text, json_member(json_item(entries, i), members[m]));
			}
		}
	}
	if (account_record_has_passwords_off(record))
		buffer_add_text(&text, "\npasswords off");
	*out = entry_hash_of(buffer_slice(&text));
	return !text.failed;
}

bool account_session_describe(const json_t *session, const struct account_record *record,
			      json_t *view)
{
	const json_t *passkey = account_session_passkey(session, record);
	const json_t *expires = json_object_get(session, "expires");
	struct entry_hash state;

	if (passkey == NULL)
		return true;
	if (!digest_state(session, record, &state))
		return false;

	SCOPED_JSON members = json_pack("{so ss}", "current_passkey",
					json_from_slice(entry_id(passkey)), "state", state.text);
	if (json_object_update(view, members) != 0)
		return false;
	return expires == NULL ||
	       json_object_set_new(view, "expires_in",
				   json_integer(json_integer_value(expires) - account_now())) == 0;
}

bool account_session_check_shown(const json_t *session, const struct account_record *record,
				 struct slice account, struct slice state, struct fault *why)
{
	struct entry_hash current;

	if (account.len > 0 && !slice_equal(account, account_record_name(record)))
		return refuse(why, FAULT_WRONG_ACCOUNT, "the page showed another account");
	if (state.len == 0)
		return true;
	if (!digest_state(session, record, &current))
		return out_of_memory(why);
	if (!slice_is(state, current.text))
		return refuse(why, FAULT_CONFLICT,
			      "the account has changed since the page showed it");
	return true;
}
