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

static bool check_allowed(const struct errand_kind *kind, const struct desk *desk,
			  enum desk_role role, struct fault *why)
{
	if (kind->needs_passkeys && !passkeys_are_on(desk->options))
		return refuse(why, FAULT_UNSUPPORTED, "passkeys are off: set [passkey] rp_id");
	return (kind->roles & ROLE(role)) ||
	       refuse(why, FAULT_UNSUPPORTED, "that needs a sign-in, or the operator");
}

struct errand *errand_open(const struct errand_kind *kind, struct desk desk,
			   struct desk_actor actor, desk_done_fn *done, void *caller)
{
	struct arena arena = { 0 };
	struct errand *errand = arena_alloc(&arena, sizeof(*errand));
	struct slice address;
	struct fault why;

	if (errand == NULL) {
		out_of_memory(&why);
		done(caller, NULL, &why);
		return NULL;
	}
	*errand = (struct errand){ kind,
				   arena,
				   *desk.options,
				   { desk.store, &errand->options, desk.via },
				   { actor.role },
				   .done = done,
				   .caller = caller };
	if (!errand_keep(errand, slice_of(desk.address), &address) ||
	    !errand_keep(errand, actor.text, &errand->actor.text) ||
	    !passkey_options_keep(&errand->options, &errand->arena, &errand->why) ||
	    !check_allowed(kind, &desk, actor.role, &errand->why)) {
		errand_end(errand, &errand->why);
		return NULL;
	}
	errand->desk.address = (const char *)address.ptr;
	return errand;
}

static void report(const struct errand *errand, const struct fault *why)
{
	struct slice address = slice_of(errand->desk.address);
	const struct log_field fields[] = {
		{ "action", slice_of(errand->kind->action) },
		{ "address", address.len > 0 ? address : SLICE("-") },
		{ "code", slice_of(why == NULL ? "ok" : fault_name(why->code)) },
		{ "via", slice_of(errand->desk.via) },
		{ "account", errand->account },
		{ "id", slice_of(errand->subject) },
		{ "detail", slice_of(why == NULL ? NULL : why->detail) },
	};

	if (errand->desk.via != NULL && errand->kind->action != NULL)
		log_event(why != NULL && fault_is_temporary(why->code) ? LOG_LEVEL_WARNING
								       : LOG_LEVEL_INFO,
			  "account", fields, COUNT_OF(fields));
}

void errand_end(struct errand *errand, const struct fault *why)
{
	struct arena arena = errand->arena;

	report(errand, why);
	errand->done(errand->caller, why == NULL ? errand->result : NULL, why);
	json_decref(errand->credential);
	json_decref(errand->session);
	json_decref(errand->ceremony);
	json_decref(errand->note);
	json_decref(errand->result);
	arena_free(&arena);
}

bool errand_keep(struct errand *errand, struct slice text, struct slice *out)
{
	return arena_copy(&errand->arena, text, out, &errand->why);
}

bool errand_keep_name(struct errand *errand, struct slice name, const char *fallback)
{
	size_t count = 0;
	uint32_t character;

	name = slice_trim(name);
	if (name.len == 0)
		name = slice_of(fallback);
	for (struct slice rest = name; text_take_char(&rest, &character);)
		count++;
	if (count == 0 || count > DESK_MAX_NAME || !text_is_printable(name))
		return refuse(&errand->why, FAULT_MALFORMED,
			      "a name has 1 to %d printable characters", DESK_MAX_NAME);
	return errand_keep(errand, name, &errand->name);
}

bool errand_set_result(struct errand *errand, json_t *result, const json_t *entry,
		       struct fault *why)
{
	json_decref(errand->result);
	errand->result = result;
	return (result != NULL && (entry == NULL || slice_to_text(entry_id(entry), errand->subject,
								  sizeof(errand->subject)))) ||
	       out_of_memory(why);
}

json_t *errand_passkey(const struct errand *errand, const struct account_record *record)
{
	return account_entry(record, ENTRY_PASSKEY, json_member(errand->session, "passkey"));
}

void errand_make_secret(struct errand *errand)
{
	uint8_t random[SECRET_BYTES];

	randombytes_buf(random, sizeof(random));
	sodium_bin2base64(errand->secret, sizeof(errand->secret), random, sizeof(random),
			  sodium_base64_VARIANT_URLSAFE_NO_PADDING);
	sodium_memzero(random, sizeof(random));
}

/* No realm holds an @, so no exchange's id can name a note. */
static bool note_key(struct errand *errand, enum note_kind kind, struct slice secret,
		     struct slice *out)
{
	SCOPED_BUFFER(key);

	buffer_printf(&key, "@%d:%d:%s:%s", NOTE_VERSION, (int)kind, errand->options.party.id,
		      entry_hash_of(secret).text);
	return arena_keep(&errand->arena, &key, out, &errand->why);
}

void errand_leave_note(struct errand *errand, enum note_kind kind, unsigned lifetime_ms,
		       store_done_fn *done)
{
	struct slice key;
	SCOPED_BUFFER(value);

	json_write(&value, errand->note);
	if (buffer_check(&value, &errand->why) &&
	    note_key(errand, kind, slice_of(errand->secret), &key))
		store_put(errand->desk.store, STORE_EXCHANGES, key, buffer_slice(&value),
			  lifetime_ms, done, errand);
	else
		done(errand, &(struct store_result){ .why = &errand->why });
}

void errand_take_note(struct errand *errand, enum note_kind kind, struct slice secret,
		      store_done_fn *done)
{
	struct slice key;

	if (note_key(errand, kind, secret, &key))
		store_take(errand->desk.store, STORE_EXCHANGES, key, done, errand);
	else
		errand_end(errand, &errand->why);
}

bool errand_read_note(struct errand *errand, const struct store_result *result,
		      const struct fault *missing, json_t **out)
{
	if (result->status != STORE_OK) {
		errand->why = result->status == STORE_MISSING ? *missing : *result->why;
		return false;
	}
	*out = json_parse_object(result->value, &errand->why);
	return *out != NULL;
}

static bool check_actor(const struct errand *errand, const struct account_record *record,
			struct fault *why)
{
	const json_t *invitation =
		account_entry(record, ENTRY_INVITATION, slice_of(errand->hash.text));

	if (errand->actor.role == DESK_OPERATOR)
		return true;
	if (errand->actor.role == DESK_INVITED)
		return json_integer_value(json_object_get(invitation, "expires")) > account_now() ||
		       refuse(why, FAULT_EXPIRED, "the invitation is used, replaced or too old");
	if (!account_record_check_enabled(record, why))
		return false;
	if (errand_passkey(errand, record) != NULL &&
	    json_integer_value(json_object_get(errand->session, "epoch")) ==
		    json_integer_value(json_object_get(record->json, "epoch")))
		return true;
	*why = session_over;
	return false;
}

static bool apply_kind(struct account_visit *visit, struct account_record *record,
		       struct fault *why)
{
	struct errand *errand = CONTAINER_OF(visit, struct errand, visit);
	struct slice name = account_record_name(record);

	return (name.len == 0 || arena_copy(&errand->arena, name, &errand->account, why)) &&
	       errand->kind->apply(errand, record, why);
}

static bool apply_for_actor(struct account_visit *visit, struct account_record *record,
			    struct fault *why)
{
	const struct errand *errand = CONTAINER_OF(visit, struct errand, visit);
	bool enrols = errand->kind->enrols;

	if (!check_actor(errand, record, why) ||
	    (enrols && !account_record_check_enabled(record, why)))
		return false;
	if (enrols && errand->actor.role == DESK_OPERATOR &&
	    !account_record_claim_name(record, errand->actor.text, why))
		return false;
	return apply_kind(visit, record, why);
}

static void on_visited(struct account_visit *visit, const struct fault *why)
{
	struct errand *errand = CONTAINER_OF(visit, struct errand, visit);

	if (why == NULL && errand->kind->follow != NULL)
		errand->kind->follow(errand);
	else
		errand_end(errand, why);
}

static void on_session(void *caller, const struct store_result *result)
{
	struct errand *errand = caller;

	if (errand_read_note(errand, result, &session_over, &errand->session))
		account_visit(&errand->visit, json_member(errand->session, "account"));
	else
		errand_end(errand, &errand->why);
}

void errand_run(struct errand *errand)
{
	struct desk_actor actor = errand->actor;
	struct slice key;

	errand->visit = (struct account_visit){ errand->desk.store, &errand->arena, apply_for_actor,
						on_visited };
	if (actor.role == DESK_INVITED) {
		errand->hash = entry_hash_of(actor.text);
		account_visit_owner(&errand->visit, ENTRY_INVITATION, slice_of(errand->hash.text));
	} else if (actor.role == DESK_SIGNED_IN &&
		   note_key(errand, NOTE_SESSION, actor.text, &key)) {
		store_get(errand->desk.store, STORE_EXCHANGES, key, on_session, errand);
	} else if (actor.role == DESK_OPERATOR && account_name_check(actor.text, &errand->why)) {
		errand->account = actor.text;
		account_visit(&errand->visit, actor.text);
	} else {
		errand_end(errand, &errand->why);
	}
}

void errand_run_on_owner(struct errand *errand, enum entry_kind kind)
{
	errand->visit = (struct account_visit){ errand->desk.store, &errand->arena, apply_kind,
						on_visited };
	account_visit_owner(&errand->visit, kind, slice_of(errand->hash.text));
}
