/* The desk's operations in two halves, with an authenticator in between: enrolment and sign-in. */

#include "account/account_view.h"
#include "account/manage_request.h"
#include "account/passkeys.h"
#include "base/clock.h"
#include "base/nonce.h"
#include "webauthn/members.h"
#include "webauthn/registration.h"

#define ANYONE (ROLE(DESK_INVITED) | ROLE(DESK_SIGNED_IN) | ROLE(DESK_OPERATOR))

static const struct desk_actor stranger = { 0 };
static const struct fault unknown_ceremony = { FAULT_UNKNOWN_EXCHANGE,
					       "the id is unknown, spent or expired" };

static void end_with_store(void *errand, const struct store_result *result)
{
	errand_end(errand, result->status == STORE_FAILED ? result->why : NULL);
}

static bool set_note(struct errand *errand, json_t *note, struct fault *why)
{
	json_decref(errand->note);
	errand->note = note;
	return note != NULL || out_of_memory(why);
}

/* Takes over the options. The note is what the second half will be held against. */
static bool offer(struct errand *errand, json_t *options, struct fault *why)
{
	errand_make_secret(errand);
	return errand_set_result(errand,
				 json_pack("{ss so}", "id", errand->secret, "options", options),
				 NULL, why) &&
	       set_note(errand,
			json_pack("{sO si so sO*}", "challenge",
				  json_object_get(options, "challenge"), "role",
				  (int)errand->actor.role, "account",
				  json_from_slice(errand->account), "handle",
				  json_object_get(json_object_get(options, "user"), "id")),
			why);
}

static bool read_ceremony(struct errand *errand, const struct store_result *result,
			  struct slice *challenge)
{
	return errand_read_note(errand, result, &unknown_ceremony, &errand->ceremony) &&
	       member_bytes(errand->ceremony, "challenge", &errand->arena, challenge, &errand->why);
}

static bool prepare_session(struct errand *errand, const struct account_record *record,
			    const json_t *passkey, struct fault *why)
{
	return set_note(errand,
			json_pack("{so sO sI}", "account", json_from_slice(errand->account),
				  "passkey", json_object_get(passkey, "hash"), "epoch",
				  json_integer_value(json_object_get(record->json, "epoch"))),
			why);
}

static bool add_session_to_result(struct errand *errand)
{
	json_int_t expires = account_now() + errand->options.session_ms / MS_PER_SECOND;
	SCOPED_JSON members = json_pack("{ss sI}", "session", errand->secret, "expires", expires);

	return json_object_update(errand->result, members) == 0 || out_of_memory(&errand->why);
}

static void on_session_left(void *caller, const struct store_result *result)
{
	struct errand *errand = caller;

	if (result->status != STORE_OK)
		errand_end(errand, result->why);
	else
		errand_end(errand, add_session_to_result(errand) ? NULL : &errand->why);
}

static void open_session(struct errand *errand)
{
	errand_make_secret(errand);
	errand_leave_note(errand, NOTE_SESSION, errand->options.session_ms, on_session_left);
}

static bool offer_enrolment(struct errand *errand, struct account_record *record, struct fault *why)
{
	const struct passkey_options *options = &errand->options;
	uint8_t challenge[WEBAUTHN_CHALLENGE_BYTES];
	SCOPED_JSON excluded = passkeys_descriptors(record);
	struct registration_request request = {
		.site_name = options->site_name,
		.user_name = errand->account,
		.challenge = slice_from(challenge, sizeof(challenge)),
		.excluded = excluded,
		.discoverable = !options->lists_credentials,
		.timeout_ms = options->enrolment_ms,
	};

	nonce_fill(challenge, sizeof(challenge));
	return passkeys_check_room(record, options, why) &&
	       member_bytes(record->json, "handle", &errand->arena, &request.user_handle, why) &&
	       offer(errand, registration_options(&options->party, &request), why);
}

static void leave_enrolment(struct errand *errand)
{
	errand_leave_note(errand, NOTE_ENROLMENT, errand->options.enrolment_ms, end_with_store);
}

void desk_begin_enrolment(struct desk desk, struct desk_actor actor, desk_done_fn *done,
			  void *caller)
{
	static const struct errand_kind kind = { .roles = ANYONE,
						 .needs_passkeys = true,
						 .enrols = true,
						 offer_enrolment,
						 leave_enrolment };
	struct errand *errand = errand_open(&kind, desk, actor, done, caller);

	if (errand != NULL)
		errand_run(errand);
}

static bool enrol(struct errand *errand, struct account_record *record, struct fault *why)
{
	const json_t *ceremony = errand->ceremony;

	if (json_integer_value(json_object_get(ceremony, "role")) != errand->actor.role ||
	    !slice_equal(json_member(ceremony, "handle"), json_member(record->json, "handle")))
		return refuse(why, FAULT_UNKNOWN_EXCHANGE, "the id was given to someone else");

	json_t *entry =
		passkeys_add(record, &errand->options, &errand->registered, errand->name, why);
	if (entry == NULL)
		return false;
	if (errand->actor.role == DESK_INVITED)
		account_remove_entry(record, ENTRY_INVITATION, 0);
	return prepare_session(errand, record, entry, why) &&
	       errand_set_result(errand,
				 json_pack("{so so}", "account", json_from_slice(errand->account),
					   "passkey", entry_view(entry)),
				 entry, why);
}

/* The passkey is enrolled whatever becomes of the session, and can sign in by itself. */
static void on_welcomed(void *caller, const struct store_result *result)
{
	if (result->status == STORE_OK)
		on_session_left(caller, result);
	else
		errand_end(caller, NULL);
}

static void welcome(struct errand *errand)
{
	if (errand->actor.role != DESK_INVITED) {
		errand_end(errand, NULL);
		return;
	}
	errand_make_secret(errand);
	errand_leave_note(errand, NOTE_SESSION, errand->options.session_ms, on_welcomed);
}

static void on_enrolment_taken(void *caller, const struct store_result *result)
{
	struct errand *errand = caller;
	struct slice challenge;

	if (!read_ceremony(errand, result, &challenge) ||
	    !errand_keep(errand, json_member(errand->ceremony, "account"), &errand->account) ||
	    !registration_verify(errand->credential, &errand->options.party, challenge,
				 &errand->arena, &errand->registered, &errand->why)) {
		errand_end(errand, &errand->why);
		return;
	}
	if (errand->actor.role == DESK_OPERATOR && errand->actor.text.len == 0)
		errand->actor.text = errand->account;
	errand_run(errand);
}

void desk_finish_enrolment(struct desk desk, struct desk_actor actor, struct slice id,
			   json_t *credential, struct slice name, desk_done_fn *done, void *caller)
{
	static const struct errand_kind kind = { "enrol",	 ANYONE, .needs_passkeys = true,
						 .enrols = true, enrol,	 welcome };
	struct errand *errand = errand_open(&kind, desk, actor, done, caller);

	if (errand == NULL)
		return;
	errand->credential = json_incref(credential);
	if (errand_keep_name(errand, name, "Passkey"))
		errand_take_note(errand, NOTE_ENROLMENT, id, on_enrolment_taken);
	else
		errand_end(errand, &errand->why);
}

void desk_begin_sign_in(struct desk desk, desk_done_fn *done, void *caller)
{
	static const struct errand_kind kind = { .roles = ANYONE, .needs_passkeys = true };
	struct errand *errand = errand_open(&kind, desk, stranger, done, caller);
	uint8_t challenge[WEBAUTHN_CHALLENGE_BYTES];
	SCOPED_BUFFER(text);

	if (errand == NULL)
		return;
	nonce_fill(challenge, sizeof(challenge));
	assertion_write_options(&text, &errand->options.party,
				slice_from(challenge, sizeof(challenge)), errand->options.login_ms,
				NULL);

	json_t *options = json_parse_object(buffer_slice(&text), &errand->why);
	if (offer(errand, options, &errand->why))
		errand_leave_note(errand, NOTE_SIGN_IN, errand->options.login_ms, end_with_store);
	else
		errand_end(errand, &errand->why);
}

static bool sign_in(struct errand *errand, struct account_record *record, struct fault *why)
{
	const json_t *entry = passkeys_use(record, &errand->options.party, &errand->assertion,
					   slice_of(errand->hash.text), why);

	return entry != NULL && account_record_check_enabled(record, why) &&
	       prepare_session(errand, record, entry, why) &&
	       errand_set_result(errand,
				 json_pack("{so}", "account", json_from_slice(errand->account)),
				 entry, why);
}

static void on_sign_in_taken(void *caller, const struct store_result *result)
{
	struct errand *errand = caller;
	struct assertion *assertion = &errand->assertion;
	struct slice challenge;

	if (!read_ceremony(errand, result, &challenge) ||
	    !assertion_read(errand->credential, &errand->arena, assertion, &errand->why) ||
	    !assertion_check(assertion, &errand->options.party, challenge, false, &errand->why)) {
		errand_end(errand, &errand->why);
		return;
	}
	errand->hash = entry_hash_of(assertion->credential_id);
	errand_run_on_owner(errand, ENTRY_PASSKEY);
}

void desk_finish_sign_in(struct desk desk, struct slice id, json_t *credential, desk_done_fn *done,
			 void *caller)
{
	static const struct errand_kind kind = { "sign-in", ANYONE, .needs_passkeys = true,
						 .apply = sign_in, open_session };
	struct errand *errand = errand_open(&kind, desk, stranger, done, caller);

	if (errand == NULL)
		return;
	errand->credential = json_incref(credential);
	errand_take_note(errand, NOTE_SIGN_IN, id, on_sign_in_taken);
}

void desk_sign_out(struct desk desk, struct slice session, desk_done_fn *done, void *caller)
{
	static const struct errand_kind kind = { .roles = ANYONE };
	struct errand *errand = errand_open(&kind, desk, stranger, done, caller);

	if (errand == NULL)
		return;
	if (errand_set_result(errand, json_object(), NULL, &errand->why))
		errand_take_note(errand, NOTE_SESSION, session, end_with_store);
	else
		errand_end(errand, &errand->why);
}
