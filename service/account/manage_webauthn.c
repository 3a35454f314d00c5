/*
 * Enrolment of a passkey, and signing in to the portal. Each is a WebAuthn ceremony in two halves,
 * with the user's authenticator in between. The first half stores the challenge under a random id.
 * The second takes it out of the store, so that it is answered only once, and verifies the response
 * against it.
 *
 * A first passkey that a password earns is enrolled as if by the operator, so the name, the source
 * and a disabled account are dealt with as for an invitation. Its ceremony is of a kind of its own.
 */
#include "account/helpdesk_rules.h"
#include "account/manage_request.h"
#include "account/passkeys.h"
#include "base/clock.h"
#include "base/nonce.h"
#include "webauthn/members.h"
#include "webauthn/registration.h"

#define ANYONE                                                               \
	(MANAGE_ROLE(PRINCIPAL_INVITED) | MANAGE_ROLE(PRINCIPAL_SIGNED_IN) | \
	 MANAGE_ROLE(PRINCIPAL_OPERATOR))

/* For the operations that come before a sign-in. Its role is never used to find an account. */
static const struct principal anonymous = { .role = PRINCIPAL_INVITED };

static void end_with_store(void *request, const struct store_result *result)
{
	manage_request_end(request, result->status == STORE_FAILED ? result->why : NULL);
}

static bool set_to_store(struct manage_request *request, json_t *value, struct fault *why)
{
	json_decref(request->to_store);
	request->to_store = value;
	return value != NULL || out_of_memory(why);
}

/* Takes over the options, and prepares what the second half will be checked against. */
static bool begin_ceremony(struct manage_request *request, json_t *options, struct fault *why)
{
	account_session_make_secret(request->secret);
	return manage_request_set_result(
		       request, json_pack("{ss so}", "id", request->secret, "options", options),
		       NULL, why) &&
	       set_to_store(request,
			    json_pack("{sO si so sO* sO*}", "challenge",
				      json_object_get(options, "challenge"), "role",
				      (int)request->principal.role, "account",
				      json_from_slice(request->account), "handle",
				      json_object_get(json_object_get(options, "user"), "id"),
				      "session", request->session),
			    why);
}

static bool read_ceremony(struct manage_request *request, enum account_session_kind kind,
			  const struct store_result *result, struct slice *challenge)
{
	request->ceremony = account_session_read(kind, result, &request->why);
	return request->ceremony != NULL && member_bytes(request->ceremony, "challenge",
							 &request->arena, challenge, &request->why);
}

static bool prepare_session(struct manage_request *request, const struct account_record *record,
			    const json_t *passkey, struct fault *why)
{
	return set_to_store(
		request,
		account_session_new(record, request->account, passkey, request->options.session_ms),
		why);
}

static bool add_session_to_result(struct manage_request *request)
{
	SCOPED_JSON members = json_pack("{ss sO}", "session", request->secret, "expires",
					json_object_get(request->to_store, "expires"));

	return json_object_update(request->result, members) == 0 || out_of_memory(&request->why);
}

static void on_session_stored(void *caller, const struct store_result *result)
{
	struct manage_request *request = caller;

	if (result->status != STORE_OK)
		manage_request_end(request, result->why);
	else
		manage_request_end(request, add_session_to_result(request) ? NULL : &request->why);
}

static void open_session(struct manage_request *request)
{
	account_session_make_secret(request->secret);
	manage_request_put_session(request, SESSION_PORTAL, request->options.session_ms,
				   on_session_stored);
}

static bool begin_enrolment(struct manage_request *request, struct account_record *record,
			    struct fault *why)
{
	const struct passkey_options *options = &request->options;
	uint8_t challenge[WEBAUTHN_CHALLENGE_BYTES];
	SCOPED_JSON excluded = passkeys_descriptors(record);
	struct registration_request wanted = {
		.site_name = options->site_name,
		.user_name = request->account,
		.challenge = slice_from(challenge, sizeof(challenge)),
		.excluded = excluded,
		.discoverable = !options->lists_credentials,
		.timeout_ms = options->enrolment_ms,
	};

	/* Otherwise a stolen session could add a passkey, and give the help desk's touch with that.
	 */
	if (request->session != NULL && helpdesk_has_member(&request->manager, request->account) &&
	    !helpdesk_check_touch(request->session, why))
		return false;
	nonce_fill(challenge, sizeof(challenge));
	return passkeys_check_room(record, options, why) &&
	       member_bytes(record->json, "handle", &request->arena, &wanted.user_handle, why) &&
	       begin_ceremony(request, registration_options(&options->party, &wanted), why);
}

static void save_enrolment(struct manage_request *request)
{
	manage_request_put_session(request, SESSION_PENDING_ENROLMENT,
				   request->options.enrolment_ms, end_with_store);
}

void manage_begin_enrolment(struct account_manager manager, struct principal principal,
			    manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.roles = ANYONE,
		.needs_passkeys = true,
		.enrols = true,
		.apply = begin_enrolment,
		.follow = save_enrolment,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request != NULL)
		manage_request_run(request);
}

static bool enrol(struct manage_request *request, struct account_record *record, struct fault *why)
{
	const json_t *ceremony = request->ceremony;

	if (json_integer_value(json_object_get(ceremony, "role")) != request->principal.role ||
	    !slice_equal(json_member(ceremony, "handle"), json_member(record->json, "handle")))
		return refuse(why, FAULT_UNKNOWN_EXCHANGE, "the id was given to someone else");

	json_t *entry =
		passkeys_add(record, &request->options, &request->registered, request->name, why);
	if (entry == NULL)
		return false;
	if (request->principal.role == PRINCIPAL_INVITED)
		account_remove_entry(record, ENTRY_INVITATION, 0);
	return prepare_session(request, record, entry, why) &&
	       manage_request_set_result(request,
					 json_pack("{so so}", "account",
						   json_from_slice(request->account), "passkey",
						   account_entry_view(entry)),
					 entry, why);
}

/* The passkey is enrolled even if the session cannot be stored. The user can then sign in. */
static void on_first_session_stored(void *caller, const struct store_result *result)
{
	if (result->status == STORE_OK)
		on_session_stored(caller, result);
	else
		manage_request_end(caller, NULL);
}

static void open_first_session(struct manage_request *request)
{
	account_session_make_secret(request->secret);
	manage_request_put_session(request, SESSION_PORTAL, request->options.session_ms,
				   on_first_session_stored);
}

static void sign_in_if_invited(struct manage_request *request)
{
	if (request->principal.role == PRINCIPAL_INVITED)
		open_first_session(request);
	else
		manage_request_end(request, NULL);
}

/*
 * The authenticator has made the passkey by now, so a session that ran out during the prompt still
 * counts. It is checked against the record like any other.
 */
static void resume_expired_session(struct manage_request *request)
{
	json_t *session = json_object_get(request->ceremony, "session");

	if (request->principal.role == PRINCIPAL_SIGNED_IN && account_session_has_expired(session))
		request->session = json_incref(session);
}

static void on_enrolment_taken(void *caller, const struct store_result *result)
{
	struct manage_request *request = caller;
	struct slice challenge;

	if (!read_ceremony(request, SESSION_PENDING_ENROLMENT, result, &challenge) ||
	    !manage_request_keep(request, json_member(request->ceremony, "account"),
				 &request->account) ||
	    !registration_verify(request->credential, &request->options.party, challenge,
				 &request->arena, &request->registered, &request->why)) {
		manage_request_end(request, &request->why);
		return;
	}
	if (request->principal.role == PRINCIPAL_OPERATOR && request->principal.text.len == 0)
		request->principal.text = request->account;
	resume_expired_session(request);
	manage_request_run(request);
}

void manage_finish_enrolment(struct account_manager manager, struct principal principal,
			     struct slice id, json_t *credential, struct slice name,
			     manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "enrol",
		.roles = ANYONE,
		.needs_passkeys = true,
		.enrols = true,
		.apply = enrol,
		.follow = sign_in_if_invited,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request == NULL)
		return;
	request->credential = json_incref(credential);
	if (manage_request_keep_name(request, name, "Passkey"))
		manage_request_take_session(request, SESSION_PENDING_ENROLMENT, id,
					    on_enrolment_taken);
	else
		manage_request_end(request, &request->why);
}

/* Passkeys that were removed count too: whoever stole one may well have the password. */
static bool check_first(struct manage_request *request, struct account_record *record,
			struct fault *why)
{
	if (helpdesk_has_member(&request->manager, request->account))
		return refuse(why, FAULT_LOGIN_REFUSED,
			      "the account is on the help desk, so it needs an invitation");
	if (account_record_has_had_passkeys(record))
		return refuse(why, FAULT_LOGIN_REFUSED,
			      "the account has had a passkey, so it needs an invitation");
	return account_record_check_passwords_on(record, why);
}

static bool begin_first(struct manage_request *request, struct account_record *record,
			struct fault *why)
{
	if (!check_first(request, record, why) || !begin_enrolment(request, record, why))
		return false;
	if (json_object_set_new(request->to_store, "epoch",
				json_integer(account_session_epoch(record->json))) != 0)
		return out_of_memory(why);
	return true;
}

static void save_first(struct manage_request *request)
{
	manage_request_put_session(request, SESSION_PENDING_FIRST_PASSKEY,
				   request->options.enrolment_ms, end_with_store);
}

static void on_spellings_checked(void *caller, json_t *result, const struct fault *why)
{
	struct manage_request *request = caller;

	(void)result;
	request->account = request->principal.text;
	if (why == NULL)
		manage_request_run(request);
	else
		manage_request_end(request, why);
}

void manage_begin_first_passkey(struct account_manager manager, struct slice account,
				manage_done_fn *done, void *caller)
{
	/* One account can have records under several spellings, and a passkey in any counts. */
	static const struct manage_request_kind checking = {
		.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
		.all_spellings = true,
		.apply = check_first,
	};
	static const struct manage_request_kind beginning = {
		.action = "begin-enrol",
		.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
		.needs_passkeys = true,
		.enrols = true,
		.apply = begin_first,
		.follow = save_first,
	};
	const struct principal principal = { .role = PRINCIPAL_OPERATOR, .text = account };

	manager.by = "password";
	struct manage_request *request =
		manage_request_open(&beginning, manager, principal, done, caller);
	if (request == NULL)
		return;

	struct manage_request *check =
		manage_request_open(&checking, manager, principal, on_spellings_checked, request);
	if (check != NULL)
		manage_request_run(check);
}

/* The check and the new passkey are one write, so of two that race only one is the first. */
static bool enrol_first(struct manage_request *request, struct account_record *record,
			struct fault *why)
{
	if (account_session_epoch(request->ceremony) != account_session_epoch(record->json))
		return refuse(why, FAULT_LOGIN_REFUSED,
			      "the account was disabled or deleted after the password was given");
	return check_first(request, record, why) && enrol(request, record, why);
}

void manage_finish_first_passkey(struct account_manager manager, struct slice id,
				 json_t *credential, struct slice name, manage_done_fn *done,
				 void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "enrol",
		.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
		.needs_passkeys = true,
		.enrols = true,
		.apply = enrol_first,
		.follow = open_first_session,
	};

	manager.by = "password";
	struct manage_request *request = manage_request_open(
		&kind, manager, (struct principal){ .role = PRINCIPAL_OPERATOR }, done, caller);
	if (request == NULL)
		return;
	request->credential = json_incref(credential);
	if (manage_request_keep_name(request, name, "Passkey"))
		manage_request_take_session(request, SESSION_PENDING_FIRST_PASSKEY, id,
					    on_enrolment_taken);
	else
		manage_request_end(request, &request->why);
}

void manage_begin_sign_in(struct account_manager manager, manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.roles = ANYONE,
		.needs_passkeys = true,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, anonymous, done, caller);
	uint8_t challenge[WEBAUTHN_CHALLENGE_BYTES];
	SCOPED_BUFFER(text);

	if (request == NULL)
		return;
	nonce_fill(challenge, sizeof(challenge));
	assertion_write_options(&text, &request->options.party,
				slice_from(challenge, sizeof(challenge)), request->options.login_ms,
				NULL);

	json_t *options = json_parse_object(buffer_slice(&text), &request->why);
	if (begin_ceremony(request, options, &request->why))
		manage_request_put_session(request, SESSION_PENDING_SIGN_IN,
					   request->options.login_ms, end_with_store);
	else
		manage_request_end(request, &request->why);
}

static bool sign_in(struct manage_request *request, struct account_record *record,
		    struct fault *why)
{
	const json_t *entry = passkeys_use(record, &request->options.party, &request->assertion,
					   slice_of(request->hash.text), why);

	return entry != NULL && account_record_check_enabled(record, why) &&
	       prepare_session(request, record, entry, why) &&
	       (json_object_set_new(request->to_store, "by_passkey", json_true()) == 0 ||
		out_of_memory(why)) &&
	       manage_request_set_result(
		       request, json_pack("{so}", "account", json_from_slice(request->account)),
		       entry, why);
}

static void on_sign_in_taken(void *caller, const struct store_result *result)
{
	struct manage_request *request = caller;
	struct assertion *assertion = &request->assertion;
	struct slice challenge;

	if (!read_ceremony(request, SESSION_PENDING_SIGN_IN, result, &challenge) ||
	    !assertion_read(request->credential, &request->arena, assertion, &request->why) ||
	    !assertion_check(assertion, &request->options.party, challenge, false, &request->why)) {
		manage_request_end(request, &request->why);
		return;
	}
	request->hash = entry_hash_of(assertion->credential_id);
	manage_request_run_on_owner(request, ENTRY_PASSKEY);
}

void manage_finish_sign_in(struct account_manager manager, struct slice id, json_t *credential,
			   manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "sign-in",
		.roles = ANYONE,
		.needs_passkeys = true,
		.apply = sign_in,
		.follow = open_session,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, anonymous, done, caller);

	if (request == NULL)
		return;
	request->credential = json_incref(credential);
	manage_request_take_session(request, SESSION_PENDING_SIGN_IN, id, on_sign_in_taken);
}

void manage_sign_out(struct account_manager manager, struct slice session, manage_done_fn *done,
		     void *caller)
{
	static const struct manage_request_kind kind = {
		.roles = ANYONE,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, anonymous, done, caller);

	if (request == NULL)
		return;
	if (manage_request_set_result(request, json_object(), NULL, &request->why))
		manage_request_take_session(request, SESSION_PORTAL, session, end_with_store);
	else
		manage_request_end(request, &request->why);
}
