#include "account/manage_request.h"

#include <sodium.h>

#include "account/name.h"
#include "base/log.h"
#include "base/text.h"

enum {
	SECRET_BYTES = 32,
	NOTE_VERSION = 1
};

static const struct fault session_over = { FAULT_EXPIRED, "the session is over" };

static bool check_allowed(const struct manage_request_kind *kind,
			  const struct account_manager *manager, enum principal_role role,
			  struct fault *why)
{
	if (kind->needs_passkeys && !passkeys_are_on(manager->options))
		return refuse(why, FAULT_UNSUPPORTED, "passkeys are off: set [passkey] rp_id");
	return (kind->roles & ROLE(role)) ||
	       refuse(why, FAULT_UNSUPPORTED, "that needs a sign-in, or the operator");
}

struct manage_request *manage_request_open(const struct manage_request_kind *kind,
					   struct account_manager manager,
					   struct principal principal, manage_done_fn *done,
					   void *caller)
{
	struct arena arena = { 0 };
	struct manage_request *request = arena_alloc(&arena, sizeof(*request));
	struct slice address;
	struct fault why;

	if (request == NULL) {
		out_of_memory(&why);
		done(caller, NULL, &why);
		return NULL;
	}
	*request = (struct manage_request){ kind,
					    arena,
					    *manager.options,
					    { manager.store, &request->options, manager.via },
					    { principal.role },
					    .done = done,
					    .caller = caller };
	if (!manage_request_keep(request, slice_of(manager.address), &address) ||
	    !manage_request_keep(request, principal.text, &request->principal.text) ||
	    !passkey_options_keep(&request->options, &request->arena, &request->why) ||
	    !check_allowed(kind, &manager, principal.role, &request->why)) {
		manage_request_end(request, &request->why);
		return NULL;
	}
	request->manager.address = (const char *)address.ptr;
	return request;
}

static void report(const struct manage_request *request, const struct fault *why)
{
	struct slice address = slice_of(request->manager.address);
	const struct log_field fields[] = {
		{ "action", slice_of(request->kind->action) },
		{ "address", address.len > 0 ? address : SLICE("-") },
		{ "code", slice_of(why == NULL ? "ok" : fault_name(why->code)) },
		{ "via", slice_of(request->manager.via) },
		{ "account", request->account },
		{ "id", slice_of(request->subject) },
		{ "detail", slice_of(why == NULL ? NULL : why->detail) },
	};

	if (request->manager.via != NULL && request->kind->action != NULL)
		log_event(why != NULL && fault_is_temporary(why->code) ? LOG_LEVEL_WARNING
								       : LOG_LEVEL_INFO,
			  "account", fields, COUNT_OF(fields));
}

void manage_request_end(struct manage_request *request, const struct fault *why)
{
	struct arena arena = request->arena;

	report(request, why);
	request->done(request->caller, why == NULL ? request->result : NULL, why);
	json_decref(request->credential);
	json_decref(request->session);
	json_decref(request->ceremony);
	json_decref(request->note);
	json_decref(request->result);
	arena_free(&arena);
}

bool manage_request_keep(struct manage_request *request, struct slice text, struct slice *out)
{
	return arena_copy(&request->arena, text, out, &request->why);
}

bool manage_request_keep_name(struct manage_request *request, struct slice name,
			      const char *fallback)
{
	size_t count = 0;
	uint32_t character;

	name = slice_trim(name);
	if (name.len == 0)
		name = slice_of(fallback);
	for (struct slice rest = name; text_take_char(&rest, &character);)
		count++;
	if (count == 0 || count > MANAGE_MAX_NAME || !text_is_printable(name))
		return refuse(&request->why, FAULT_MALFORMED,
			      "a name has 1 to %d printable characters", MANAGE_MAX_NAME);
	return manage_request_keep(request, name, &request->name);
}

bool manage_request_set_result(struct manage_request *request, json_t *result, const json_t *entry,
			       struct fault *why)
{
	json_decref(request->result);
	request->result = result;
	return (result != NULL && (entry == NULL || slice_to_text(entry_id(entry), request->subject,
								  sizeof(request->subject)))) ||
	       out_of_memory(why);
}

json_t *manage_request_passkey(const struct manage_request *request,
			       const struct account_record *record)
{
	return account_entry(record, ENTRY_PASSKEY, json_member(request->session, "passkey"));
}

void manage_request_make_secret(struct manage_request *request)
{
	uint8_t random[SECRET_BYTES];

	randombytes_buf(random, sizeof(random));
	sodium_bin2base64(request->secret, sizeof(request->secret), random, sizeof(random),
			  sodium_base64_VARIANT_URLSAFE_NO_PADDING);
	sodium_memzero(random, sizeof(random));
}

/* No realm holds an @, so no exchange's id can name a note. */
static bool note_key(struct manage_request *request, enum note_kind kind, struct slice secret,
		     struct slice *out)
{
	SCOPED_BUFFER(key);

	buffer_printf(&key, "@%d:%d:%s:%s", NOTE_VERSION, (int)kind, request->options.party.id,
		      entry_hash_of(secret).text);
	return arena_keep(&request->arena, &key, out, &request->why);
}

void manage_request_leave_note(struct manage_request *request, enum note_kind kind,
			       unsigned lifetime_ms, store_done_fn *done)
{
	struct slice key;
	SCOPED_BUFFER(value);

	json_write(&value, request->note);
	if (buffer_check(&value, &request->why) &&
	    note_key(request, kind, slice_of(request->secret), &key))
		store_put(request->manager.store, STORE_EXCHANGES, key, buffer_slice(&value),
			  lifetime_ms, done, request);
	else
		done(request, &(struct store_result){ .why = &request->why });
}

void manage_request_take_note(struct manage_request *request, enum note_kind kind,
			      struct slice secret, store_done_fn *done)
{
	struct slice key;

	if (note_key(request, kind, secret, &key))
		store_take(request->manager.store, STORE_EXCHANGES, key, done, request);
	else
		manage_request_end(request, &request->why);
}

bool manage_request_read_note(struct manage_request *request, const struct store_result *result,
			      const struct fault *missing, json_t **out)
{
	if (result->status != STORE_OK) {
		request->why = result->status == STORE_MISSING ? *missing : *result->why;
		return false;
	}
	*out = json_parse_object(result->value, &request->why);
	return *out != NULL;
}

static bool check_actor(const struct manage_request *request, const struct account_record *record,
			struct fault *why)
{
	const json_t *invitation =
		account_entry(record, ENTRY_INVITATION, slice_of(request->hash.text));

	if (request->principal.role == PRINCIPAL_OPERATOR)
		return true;
	if (request->principal.role == PRINCIPAL_INVITED)
		return json_integer_value(json_object_get(invitation, "expires")) > account_now() ||
		       refuse(why, FAULT_EXPIRED, "the invitation is used, replaced or too old");
	if (!account_record_check_enabled(record, why))
		return false;
	if (manage_request_passkey(request, record) != NULL &&
	    json_integer_value(json_object_get(request->session, "epoch")) ==
		    json_integer_value(json_object_get(record->json, "epoch")))
		return true;
	*why = session_over;
	return false;
}

static bool apply_kind(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct manage_request *request = CONTAINER_OF(txn, struct manage_request, txn);
	struct slice name = account_record_name(record);

	return (name.len == 0 || arena_copy(&request->arena, name, &request->account, why)) &&
	       request->kind->apply(request, record, why);
}

static bool apply_for_actor(struct account_txn *txn, struct account_record *record,
			    struct fault *why)
{
	const struct manage_request *request = CONTAINER_OF(txn, struct manage_request, txn);
	bool enrols = request->kind->enrols;

	if (!check_actor(request, record, why) ||
	    (enrols && !account_record_check_enabled(record, why)))
		return false;
	if (enrols && request->principal.role == PRINCIPAL_OPERATOR &&
	    !account_record_claim_name(record, request->principal.text, why))
		return false;
	return apply_kind(txn, record, why);
}

static void on_txn_done(struct account_txn *txn, const struct fault *why)
{
	struct manage_request *request = CONTAINER_OF(txn, struct manage_request, txn);

	if (why == NULL && request->kind->follow != NULL)
		request->kind->follow(request);
	else
		manage_request_end(request, why);
}

static void on_session(void *caller, const struct store_result *result)
{
	struct manage_request *request = caller;

	if (manage_request_read_note(request, result, &session_over, &request->session))
		account_txn_begin(&request->txn, json_member(request->session, "account"));
	else
		manage_request_end(request, &request->why);
}

void manage_request_run(struct manage_request *request)
{
	struct principal principal = request->principal;
	struct slice key;

	request->txn = (struct account_txn){ request->manager.store, &request->arena,
					     apply_for_actor, on_txn_done };
	if (principal.role == PRINCIPAL_INVITED) {
		request->hash = entry_hash_of(principal.text);
		account_txn_begin_owner(&request->txn, ENTRY_INVITATION,
					slice_of(request->hash.text));
	} else if (principal.role == PRINCIPAL_SIGNED_IN &&
		   note_key(request, NOTE_SESSION, principal.text, &key)) {
		store_get(request->manager.store, STORE_EXCHANGES, key, on_session, request);
	} else if (principal.role == PRINCIPAL_OPERATOR &&
		   account_name_check(principal.text, &request->why)) {
		request->account = principal.text;
		account_txn_begin(&request->txn, principal.text);
	} else {
		manage_request_end(request, &request->why);
	}
}

void manage_request_run_on_owner(struct manage_request *request, enum entry_kind kind)
{
	request->txn = (struct account_txn){ request->manager.store, &request->arena, apply_kind,
					     on_txn_done };
	account_txn_begin_owner(&request->txn, kind, slice_of(request->hash.text));
}
