/*
 * What all management operations share. A request copies its arguments and settings, since it may
 * outlast its caller's buffers and a reload. It finds the principal's account, and checks the
 * principal within the same transaction that applies the change, so a session or an invitation that
 * has just been revoked can change nothing. Then it logs the outcome and answers.
 *
 * With [accounts] source, a user's request first finds the account, holds it against the source,
 * and only then applies the change. The operator's needs the source only to enrol or to revive, so
 * that an account can be disabled during an outage.
 */
#include "account/manage_request.h"

#include "account/device_tokens.h"
#include "account/entry_name.h"
#include "account/helpdesk_rules.h"
#include "account/name_fold.h"
#include "account/name_rule.h"
#include "account/notice.h"
#include "account/retired.h"
#include "base/log.h"

static bool check_allowed(const struct manage_request_kind *kind,
			  const struct account_manager *manager, enum principal_role role,
			  struct fault *why)
{
	if (kind->needs_passkeys && !passkeys_are_on(manager->options))
		return refuse(why, FAULT_UNSUPPORTED, "passkeys are off: set [passkey] rp_id");
	if ((kind->roles & MANAGE_ROLE(role)) == 0)
		return refuse(why, FAULT_UNSUPPORTED, "that needs a sign-in, or the operator");
	return true;
}

struct manage_request *manage_request_open(const struct manage_request_kind *kind,
					   struct account_manager manager,
					   struct principal principal, manage_done_fn *done,
					   void *caller)
{
	struct arena arena = { 0 };
	struct manage_request *request = arena_alloc(&arena, sizeof(*request));
	struct slice address;
	struct slice by;
	struct fault why;

	if (request == NULL) {
		out_of_memory(&why);
		done(caller, NULL, &why);
		return NULL;
	}
	*request = (struct manage_request){
		.kind = kind,
		.arena = arena,
		.options = *manager.options,
		.manager = manager,
		.principal.role = principal.role,
		.principal.is_helpdesk = principal.is_helpdesk,
		.done = done,
		.caller = caller,
	};
	request->manager.options = &request->options;
	if (manager.hold != NULL)
		manager.hold(&manager);
	if (!manage_request_keep(request, slice_of(manager.address), &address) ||
	    !manage_request_keep(request, slice_of(manager.by), &by) ||
	    !manage_request_keep(request, principal.text, &request->principal.text) ||
	    !manage_request_keep(request, manager.default_domain,
				 &request->manager.default_domain) ||
	    !manage_request_keep(request, principal.shown_account,
				 &request->principal.shown_account) ||
	    !manage_request_keep(request, principal.shown_state, &request->principal.shown_state) ||
	    !passkey_options_keep(&request->options, &request->arena, &request->why) ||
	    !check_allowed(kind, &manager, principal.role, &request->why)) {
		manage_request_end(request, &request->why);
		return NULL;
	}
	request->manager.address = (const char *)address.ptr;
	request->manager.by = (const char *)by.ptr;
	return request;
}

static struct slice author_of(const struct manage_request *request)
{
	if (request->principal.role == PRINCIPAL_INVITED)
		return SLICE("invitation");
	if (request->principal.role == PRINCIPAL_SIGNED_IN)
		return request->account;
	return slice_of(request->manager.by);
}

static void log_outcome(const struct manage_request *request, const struct fault *why)
{
	struct slice address = slice_of(request->manager.address);
	const struct log_field fields[] = {
		{ "action", slice_of(request->kind->action) },
		{ "address", address.len > 0 ? address : SLICE("-") },
		{ "code", slice_of(why == NULL ? "ok" : fault_name(why->code)) },
		{ "via", slice_of(request->manager.via) },
		{ "account", request->account },
		{ "id", slice_of(request->subject) },
		{ "to", request->new_account },
		{ "by", author_of(request) },
		{ "detail", slice_of(why == NULL ? NULL : why->detail) },
	};
	bool is_outage = why != NULL && fault_is_temporary(why->code);

	if (request->manager.via != NULL && request->kind->action != NULL)
		log_event(is_outage ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, "account", fields,
			  COUNT_OF(fields));
}

static void run_on_next_record(struct manage_request *request);

void manage_request_end(struct manage_request *request, const struct fault *why)
{
	struct arena arena = request->arena;

	log_outcome(request, why);
	if (request->records.account.len > 0 && (why == NULL || why->code == FAULT_NOT_FOUND)) {
		run_on_next_record(request);
		return;
	}
	request->done(request->caller, why == NULL ? request->result : NULL, why);
	json_decref(request->credential);
	json_decref(request->session);
	json_decref(request->ceremony);
	json_decref(request->to_store);
	json_decref(request->added);
	json_decref(request->result);
	if (request->manager.release != NULL)
		request->manager.release(&request->manager);
	arena_free(&arena);
}

bool manage_request_keep(struct manage_request *request, struct slice text, struct slice *out)
{
	return arena_copy(&request->arena, text, out, &request->why);
}

bool manage_request_keep_name(struct manage_request *request, struct slice name,
			      const char *fallback)
{
	name = slice_trim(name);
	if (name.len == 0)
		name = slice_of(fallback);
	return entry_name_check(name, &request->why) &&
	       manage_request_keep(request, name, &request->name);
}

bool manage_request_set_result(struct manage_request *request, json_t *result, const json_t *entry,
			       struct fault *why)
{
	json_decref(request->result);
	request->result = result;
	if (result == NULL)
		return out_of_memory(why);
	if (entry != NULL &&
	    !slice_to_text(entry_id(entry), request->subject, sizeof(request->subject)))
		return out_of_memory(why);
	return true;
}

static struct account_session_id session_id(const struct manage_request *request,
					    enum account_session_kind kind, struct slice secret)
{
	return (struct account_session_id){
		.store = request->manager.store,
		.rp_id = request->options.party.id,
		.kind = kind,
		.secret = secret,
	};
}

void manage_request_put_session(struct manage_request *request, enum account_session_kind kind,
				unsigned lifetime_ms, store_done_fn *done)
{
	account_session_put(session_id(request, kind, slice_of(request->secret)), request->to_store,
			    lifetime_ms, done, request);
}

void manage_request_take_session(struct manage_request *request, enum account_session_kind kind,
				 struct slice secret, store_done_fn *done)
{
	account_session_take(session_id(request, kind, secret), done, request);
}

/* The name may have been respelled on the way. The page showed only the last of its records. */
static bool check_helpdesk(const struct manage_request *request,
			   const struct account_record *record, struct fault *why)
{
	if (!helpdesk_check_unprotected(&request->manager, request->account, why))
		return false;
	if (request->records.account.len > 0 || request->takes_marks)
		return true;

	SCOPED_JSON view = account_record_view(record, request->account);
	return helpdesk_check_digest(view, request->principal.shown_state, why);
}

static bool check_principal(const struct manage_request *request,
			    const struct account_record *record, struct fault *why)
{
	if (request->principal.is_helpdesk)
		return check_helpdesk(request, record, why);
	if (request->principal.role == PRINCIPAL_OPERATOR)
		return true;
	if (request->principal.role == PRINCIPAL_SIGNED_IN)
		return account_session_check(request->session, record, why);

	const json_t *invitation =
		account_entry(record, ENTRY_INVITATION, slice_of(request->hash.text));
	if (json_integer_value(json_object_get(invitation, "expires")) <= account_now())
		return refuse(why, FAULT_EXPIRED, "the invitation is used, replaced or too old");
	/* The account, or a similar name, may have joined the help desk since it was invited. */
	if (json_object_get(invitation, "by") != NULL &&
	    !helpdesk_check_unprotected(&request->manager, account_record_name(record), why))
		return refuse(why, FAULT_EXPIRED, "the help desk cannot invite its own members");
	return true;
}

static bool has_asked_source(const struct manage_request *request)
{
	return request->presence.done != NULL;
}

/* The operator's request has asked already, if it needs to. */
static bool must_ask_source(const struct manage_request *request,
			    const struct account_record *record)
{
	struct slice name = account_record_name(record);

	return request->principal.role != PRINCIPAL_OPERATOR && !has_asked_source(request) &&
	       name.len > 0 && accounts_source_covers(request->manager.accounts, name);
}

static bool check_source(const struct manage_request *request, struct fault *why)
{
	const struct source_answer *answer = &request->presence.answer;

	if (request->kind->needs_source_account && answer->presence == ACCOUNT_LOCKED)
		return true;
	return presence_admits(answer, request->account, why);
}

/* The source's refusal comes after the kind's, so that only a passkey's owner learns of a lock. */
static bool apply_kind(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct manage_request *request = CONTAINER_OF(txn, struct manage_request, txn);
	struct slice name = account_record_name(record);

	if (name.len > 0 && !arena_copy(&request->arena, name, &request->account, why))
		return false;
	request->awaits_source = must_ask_source(request, record);
	if (request->awaits_source)
		return true;
	if (!request->kind->apply(request, record, why))
		return false;
	json_decref(request->added);
	request->added = json_incref(record->added);
	request->added_kind = record->added_kind;
	if (!has_asked_source(request))
		return true;
	return check_source(request, why) &&
	       (request->principal.role != PRINCIPAL_OPERATOR ||
		account_record_note_source_id(record, &request->presence.answer, why));
}

static bool take_marks(const struct name_records *from, struct account_record *record,
		       struct fault *why)
{
	if (from->is_disabled &&
	    !account_record_set(record, record->json, "disabled", json_true(), why))
		return false;
	return !from->has_passwords_off || account_record_set_passwords_off(record, true, why);
}

static bool apply_for_principal(struct account_txn *txn, struct account_record *record,
				struct fault *why)
{
	const struct manage_request *request = CONTAINER_OF(txn, struct manage_request, txn);
	bool enrols = request->kind->enrols;
	/* Disabling ends an invitation, so one that is open was made for the disabled account. */
	bool allows_disabled =
		request->kind->allows_disabled || request->principal.role == PRINCIPAL_INVITED;

	if (request->takes_marks && !take_marks(&request->records, record, why))
		return false;
	if (!check_principal(request, record, why) ||
	    (!request->principal.is_helpdesk &&
	     !account_session_check_shown(request->session, record,
					  request->principal.shown_account,
					  request->principal.shown_state, why)) ||
	    (enrols && !allows_disabled && !account_record_check_enabled(record, why)))
		return false;
	if ((enrols || request->kind->action != NULL) &&
	    !account_record_check_not_renaming(record, why))
		return false;
	/* What was enrolled before there was a source keeps its spelling. */
	bool keeps_name = has_asked_source(request) && account_record_has_entries(record);
	if (enrols && request->principal.role == PRINCIPAL_OPERATOR && !keeps_name &&
	    !account_record_claim_name(record, request->principal.text, why))
		return false;
	return apply_kind(txn, record, why);
}

static void check_presence(struct manage_request *request);

static void take_source_spelling(struct manage_request *request, const struct source_answer *answer)
{
	struct slice name = slice_of(answer->name);

	if (!account_name_check(name, &request->why) ||
	    !manage_request_keep(request, name, &request->account)) {
		manage_request_end(request, &request->why);
		return;
	}
	request->principal.text = request->account;
	check_presence(request);
}

/* A record under another spelling than the source's is used only while someone has keys in it. */
static bool needs_source_spelling(const struct manage_request *request)
{
	const struct presence_check *presence = &request->presence;

	if (!request->kind->enrols || request->takes_marks ||
	    account_name_same_key(presence->name, slice_of(presence->answer.name)))
		return false;
	return request->records.use < USE_INVITED || presence->owner_has_left;
}

static void on_presence_checked(struct presence_check *presence, const struct fault *why)
{
	struct manage_request *request = CONTAINER_OF(presence, struct manage_request, presence);
	bool is_operator = request->principal.role == PRINCIPAL_OPERATOR;

	if (why != NULL) {
		manage_request_end(request, why);
	} else if (is_operator && !check_source(request, &request->why)) {
		manage_request_end(request, &request->why);
	} else if (is_operator && needs_source_spelling(request)) {
		request->takes_marks = true;
		if (presence->passwords_were_lifted)
			request->records.has_passwords_off = false;
		take_source_spelling(request, &presence->answer);
	} else {
		account_txn_begin(&request->txn, presence->name);
	}
}

static void check_presence(struct manage_request *request)
{
	request->awaits_source = false;
	request->presence = (struct presence_check){
		.accounts = request->manager.accounts,
		.store = request->manager.store,
		.arena = &request->arena,
		.name = request->account,
		.done = on_presence_checked,
	};
	presence_check_begin(&request->presence);
}

static void on_spelling(void *caller, const struct source_answer *answer, const struct fault *why)
{
	struct manage_request *request = caller;

	if (why != NULL)
		manage_request_end(request, why);
	else if (account_name_same_key(request->account, slice_of(answer->name)))
		take_source_spelling(request, answer);
	else
		check_presence(request);
}

/* The answer must be fresh: the operator may have just given the name to another person. */
static void run_for_operator(struct manage_request *request)
{
	const struct account_manager *manager = &request->manager;
	bool needs_source = request->kind->enrols || request->kind->needs_source_account;
	const struct source_question question = {
		.loop = store_loop(manager->store),
		.name = request->principal.text,
		.is_fresh = true,
		.done = on_spelling,
		.caller = request,
	};

	request->account = request->principal.text;
	if (needs_source && manager->accounts_fault != NULL)
		manage_request_end(request, manager->accounts_fault);
	else if (needs_source && accounts_source_covers(manager->accounts, request->account))
		accounts_ask_source(manager->accounts, &question);
	else
		account_txn_begin(&request->txn, request->account);
}

/* Every operation that adds a passkey, a token or a DID comes by here, whichever face asked. */
static void tell_of_addition(struct manage_request *request)
{
	const char *label = request->added_kind == ENTRY_DID ? "did" : "name";

	account_notice_send(&(struct account_notice){
		.mail = request->manager.mail,
		.passkeys = &request->options,
		.default_domain = request->manager.default_domain,
		.account = request->account,
		.kind = request->added_kind,
		.name = json_member(request->added, label),
		.address = slice_of(request->manager.address),
	});
	json_release(&request->added);
}

static void on_txn_done(struct account_txn *txn, const struct fault *why)
{
	struct manage_request *request = CONTAINER_OF(txn, struct manage_request, txn);

	if (why == NULL && request->added != NULL)
		tell_of_addition(request);
	if (why == NULL && request->awaits_source)
		check_presence(request);
	else if (why == NULL && request->kind->follow != NULL)
		request->kind->follow(request);
	else
		manage_request_end(request, why);
}

static void on_session(void *caller, const struct store_result *result)
{
	struct manage_request *request = caller;

	request->session = account_session_read(SESSION_PORTAL, result, &request->why);
	if (request->session != NULL)
		account_txn_begin(&request->txn, json_member(request->session, "account"));
	else
		manage_request_end(request, &request->why);
}

/* The account's own record comes last, so that the result describes it. */
static void run_on_next_record(struct manage_request *request)
{
	if (!request->kind->all_spellings ||
	    !slice_take_field16(&request->records.others, &request->account)) {
		request->account = request->records.account;
		request->records.account = SLICE("");
	}
	request->principal.text = request->account;
	request->txn = (struct account_txn){
		.store = request->manager.store,
		.arena = &request->arena,
		.apply = apply_for_principal,
		.done = on_txn_done,
	};
	run_for_operator(request);
}

static void on_records_found(void *caller, const struct name_records *found,
			     const struct fault *why)
{
	struct manage_request *request = caller;

	if (why != NULL) {
		manage_request_end(request, why);
	} else if (request->kind->enrols && !account_name_check(found->account, &request->why)) {
		manage_request_end(request, &request->why);
	} else {
		request->records = *found;
		run_on_next_record(request);
	}
}

void manage_request_run(struct manage_request *request)
{
	struct principal principal = request->principal;

	request->txn = (struct account_txn){
		.store = request->manager.store,
		.arena = &request->arena,
		.apply = apply_for_principal,
		.done = on_txn_done,
	};
	if (principal.role == PRINCIPAL_INVITED) {
		request->hash = entry_hash_of(principal.text);
		account_txn_begin_owner(&request->txn, ENTRY_INVITATION,
					slice_of(request->hash.text));
	} else if (request->session != NULL) {
		account_txn_begin(&request->txn, json_member(request->session, "account"));
	} else if (principal.role == PRINCIPAL_SIGNED_IN) {
		account_session_get(session_id(request, SESSION_PORTAL, principal.text), on_session,
				    request);
	} else if (account_name_check_existing(account_name_trim(principal.text), &request->why)) {
		request->account = principal.text;
		name_records_find(request->manager.store, principal.text,
				  request->manager.default_domain, &request->arena,
				  on_records_found, request);
	} else {
		manage_request_end(request, &request->why);
	}
}

void manage_request_run_on_owner(struct manage_request *request, enum entry_kind kind)
{
	request->txn = (struct account_txn){
		.store = request->manager.store,
		.arena = &request->arena,
		.apply = apply_kind,
		.done = on_txn_done,
	};
	account_txn_begin_owner(&request->txn, kind, slice_of(request->hash.text));
}

bool manage_request_add_token(struct manage_request *request, struct account_record *record,
			      struct fault *why)
{
	const struct device_token_request wanted = {
		.secret = slice_of(request->secret),
		.name = request->name,
		.limits = request->limits,
		.passkey = account_session_passkey(request->session, record),
	};
	json_t *entry = device_tokens_add(record, &request->options, &wanted, why);

	return entry != NULL &&
	       manage_request_set_result(
		       request,
		       json_pack("{so so ss}", "account", json_from_slice(request->account),
				 "token", account_entry_view(entry), "secret", request->secret),
		       entry, why);
}
