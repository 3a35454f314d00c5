/*
 * The management operations that need no authenticator. Each is a function that edits the account's
 * record, and a struct manage_request_kind that says who may ask for it. manage_request.c does the
 * rest.
 */
#include "account/activity.h"
#include "account/device_tokens.h"
#include "account/helpdesk_rules.h"
#include "account/manage_request.h"
#include "account/name_rule.h"
#include "account/retired.h"
#include "account/throttle.h"
#include "base/clock.h"
#include "base/redact.h"

#define OWNERS (MANAGE_ROLE(PRINCIPAL_SIGNED_IN) | MANAGE_ROLE(PRINCIPAL_OPERATOR))

_Static_assert((int)DEVICE_SECRET_SIZE <= (int)ACCOUNT_SESSION_SECRET_SIZE,
	       "a request can hold a token");

static bool describe(struct manage_request *request, struct account_record *record,
		     struct fault *why)
{
	json_t *view;

	if (request->principal.role == PRINCIPAL_INVITED)
		view = json_pack("{so}", "account", json_from_slice(request->account));
	else
		view = account_record_view(record, request->account);
	if (!account_session_describe(request->session, record, view))
		json_release(&view);
	if (request->session != NULL && helpdesk_has_member(&request->manager, request->account) &&
	    json_object_set_new(view, "helpdesk", json_true()) != 0)
		json_release(&view);
	return manage_request_set_result(request, view, NULL, why);
}

void manage_describe(struct account_manager manager, struct principal principal,
		     manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.roles = OWNERS | MANAGE_ROLE(PRINCIPAL_INVITED),
		.apply = describe,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request != NULL)
		manage_request_run(request);
}

bool manage_request_invite(struct manage_request *request, struct account_record *record,
			   struct fault *why)
{
	json_int_t expires = (clock_wall_ms() + request->lifetime_ms) / MS_PER_SECOND + 1;
	json_t *entry = json_pack(
		"{ss sI ss*}", "hash", entry_hash_of(slice_of(request->secret)).text, "expires",
		expires, "by", request->principal.is_helpdesk ? request->manager.by : NULL);

	return account_add_entry(record, ENTRY_INVITATION, entry, why) &&
	       manage_request_set_result(
		       request,
		       json_pack("{so ss++ sI so*}", "account", json_from_slice(request->account),
				 "url", request->options.portal_url, "/invite#", request->secret,
				 "expires", expires, "disabled",
				 account_record_is_disabled(record) ? json_true() : NULL),
		       NULL, why);
}

void manage_request_make_invitation(struct manage_request *request, unsigned lifetime_ms)
{
	request->lifetime_ms = lifetime_ms > 0 ? lifetime_ms : request->options.invitation_ms;
	account_session_make_secret(request->secret);
	/* The prefix lets us recognise one that is pasted into a login. 214 random bits remain. */
	memcpy(request->secret, INVITATION_PREFIX, sizeof(INVITATION_PREFIX) - 1);
}

void manage_invite(struct account_manager manager, struct principal principal, unsigned lifetime_ms,
		   manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "invite",
		.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
		.needs_passkeys = true,
		.enrols = true,
		.allows_disabled = true,
		.apply = manage_request_invite,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request == NULL)
		return;
	manage_request_make_invitation(request, lifetime_ms);
	manage_request_run(request);
}

void manage_create_token(struct account_manager manager, struct principal principal,
			 const struct manage_token *token, manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "create-token",
		.roles = OWNERS,
		.enrols = true,
		.apply = manage_request_add_token,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request == NULL)
		return;
	if (token->is_short)
		device_tokens_secret_make_short(request->secret);
	else
		device_tokens_secret_make(request->secret);
	request->limits.lifetime_s = token->limits.lifetime_s;
	if (manage_request_keep_name(request, token->name, NULL) &&
	    manage_request_keep(request, token->limits.services, &request->limits.services) &&
	    manage_request_keep(request, token->limits.networks, &request->limits.networks))
		manage_request_run(request);
	else
		manage_request_end(request, &request->why);
}

struct entry_position {
	enum entry_kind kind;
	size_t index;
};

static bool find_entry(struct manage_request *request, const struct account_record *record,
		       struct entry_position *out, struct fault *why)
{
	for (out->kind = ENTRY_PASSKEY; out->kind < ENTRY_INVITATION; out->kind++) {
		json_t *entries = account_entries(record, out->kind);

		for (out->index = 0; out->index < json_count(entries); out->index++) {
			struct slice id = entry_id(json_item(entries, out->index));

			if (slice_equal_nocase(id, slice_trim(request->id)))
				return slice_to_text(id, request->subject,
						     sizeof(request->subject));
		}
	}
	return refuse(why, FAULT_NOT_FOUND,
		      "the account has no passkey, token or DID with that id");
}

static bool rename_entry(struct manage_request *request, struct account_record *record,
			 struct fault *why)
{
	struct entry_position at;

	return find_entry(request, record, &at, why) &&
	       account_record_set(record, json_item(account_entries(record, at.kind), at.index),
				  "name", json_from_slice(request->name), why) &&
	       describe(request, record, why);
}

void manage_rename(struct account_manager manager, struct principal principal, struct slice id,
		   struct slice name, manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "rename",
		.roles = OWNERS,
		.apply = rename_entry,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request == NULL)
		return;
	if (manage_request_keep_name(request, name, NULL) &&
	    manage_request_keep(request, id, &request->id))
		manage_request_run(request);
	else
		manage_request_end(request, &request->why);
}

/* A token that names no passkey outlasts them all. */
static bool keep_token(struct account_record *record, struct slice id, struct slice passkey,
		       struct fault *why)
{
	json_t *tokens = account_entries(record, ENTRY_TOKEN);

	for (size_t i = 0; i < json_count(tokens); i++) {
		json_t *token = json_item(tokens, i);

		if (!slice_equal_nocase(entry_id(token), id))
			continue;
		if (slice_equal(json_member(token, "passkey"), passkey))
			account_record_unset(record, token, "passkey");
		return true;
	}
	return refuse(why, FAULT_NOT_FOUND, "the account has no token %.*s to keep", SLICE_ARG(id));
}

static bool revoke_entry(struct manage_request *request, struct account_record *record,
			 struct fault *why)
{
	struct entry_position at;
	struct slice kept = request->kept_ids;

	if (!find_entry(request, record, &at, why))
		return false;
	for (struct slice id; slice_take_word(&kept, &id);) {
		if (at.kind != ENTRY_PASSKEY)
			return refuse(why, FAULT_MALFORMED, "only a passkey has tokens to keep");
		if (!keep_token(record, id, slice_of(request->subject), why))
			return false;
	}
	account_remove_entry(record, at.kind, at.index);
	return describe(request, record, why);
}

void manage_revoke(struct account_manager manager, struct principal principal, struct slice id,
		   struct slice kept_ids, manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "revoke",
		.roles = OWNERS,
		.apply = revoke_entry,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request == NULL)
		return;
	if (manage_request_keep(request, id, &request->id) &&
	    manage_request_keep(request, kept_ids, &request->kept_ids))
		manage_request_run(request);
	else
		manage_request_end(request, &request->why);
}

static bool revoke_all(struct manage_request *request, struct account_record *record,
		       struct fault *why)
{
	if (account_record_name(record).len == 0)
		return refuse(why, FAULT_NOT_FOUND, "nothing was ever enrolled for %.*s",
			      SLICE_ARG(request->account));
	for (enum entry_kind kind = ENTRY_PASSKEY; kind <= ENTRY_INVITATION; kind++)
		while (json_count(account_entries(record, kind)) > 0)
			account_remove_entry(record, kind, 0);
	return describe(request, record, why);
}

void manage_revoke_all(struct account_manager manager, struct principal principal,
		       manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "revoke-all",
		.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
		.all_spellings = true,
		.apply = revoke_all,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request != NULL)
		manage_request_run(request);
}

/* A session holds the epoch in which it began, so enabling the account does not revive it. */
static bool set_disabled(struct manage_request *request, struct account_record *record,
			 struct fault *why)
{
	if (request->blocked)
		account_remove_entry(record, ENTRY_INVITATION, 0);
	if (request->blocked == account_record_is_disabled(record))
		return describe(request, record, why);
	return account_record_set(record, record->json, "disabled", json_boolean(request->blocked),
				  why) &&
	       account_record_end_sessions(record, why) && describe(request, record, why);
}

static struct manage_request *request_of(struct account_txn *txn)
{
	return CONTAINER_OF(txn, struct manage_request, txn);
}

static void end_request(struct account_txn *txn, const struct fault *why)
{
	manage_request_end(request_of(txn), why);
}

/* This runs even if nothing changed, so that asking again completes what an outage cut short. */
static void update_similar(struct manage_request *request,
			   bool (*apply)(struct account_txn *, struct account_record *,
					 struct fault *))
{
	request->txn = (struct account_txn){
		.store = request->manager.store,
		.arena = &request->arena,
		.apply = apply,
		.done = end_request,
	};
	account_txn_begin_similar(&request->txn, request->account);
}

static bool list_disabled(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	const struct manage_request *request = request_of(txn);

	return account_record_set_similar(record, request->account, BLOCK_ALL, request->blocked,
					  why);
}

static void follow_disabled(struct manage_request *request)
{
	update_similar(request, list_disabled);
}

void manage_set_disabled(struct account_manager manager, struct principal principal, bool disabled,
			 manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kinds[] = {
		{
			.action = "enable",
			.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
			.all_spellings = true,
			.apply = set_disabled,
			.follow = follow_disabled,
		},
		{
			.action = "disable",
			.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
			.all_spellings = true,
			.apply = set_disabled,
			.follow = follow_disabled,
		},
	};
	struct manage_request *request =
		manage_request_open(&kinds[disabled], manager, principal, done, caller);

	if (request == NULL)
		return;
	request->blocked = disabled;
	manage_request_run(request);
}

static bool set_passwords(struct manage_request *request, struct account_record *record,
			  struct fault *why)
{
	return account_record_set_passwords_off(record, request->blocked, why) &&
	       describe(request, record, why);
}

static bool list_passwords(struct account_txn *txn, struct account_record *record,
			   struct fault *why)
{
	const struct manage_request *request = request_of(txn);

	return account_record_set_similar(record, request->account, BLOCK_PASSWORDS,
					  request->blocked, why);
}

static void follow_passwords(struct manage_request *request)
{
	update_similar(request, list_passwords);
}

void manage_set_passwords(struct account_manager manager, struct principal principal, bool on,
			  manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kinds[] = {
		{
			.action = "passwords-off",
			.roles = OWNERS,
			.all_spellings = true,
			.apply = set_passwords,
			.follow = follow_passwords,
		},
		{
			.action = "passwords-on",
			.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
			.all_spellings = true,
			.apply = set_passwords,
			.follow = follow_passwords,
		},
	};
	struct manage_request *request =
		manage_request_open(&kinds[on], manager, principal, done, caller);

	if (request == NULL)
		return;
	request->blocked = !on;
	manage_request_run(request);
}

/* The record itself stays, since txn.c relies on its revision only growing. */
static bool delete_account(struct manage_request *request, struct account_record *record,
			   struct fault *why)
{
	if (account_record_is_in_use(record)) {
		request->found = true;
		account_record_drop_retired(record);
		if (!account_record_clear(record, why))
			return false;
	}
	return describe(request, record, why);
}

static bool unlist(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct manage_request *request = request_of(txn);

	if (!account_record_set_similar(record, request->account, BLOCK_ALL, false, why) ||
	    !account_record_set_similar(record, request->account, BLOCK_PASSWORDS, false, why))
		return false;
	request->found |= record->change != RECORD_UNCHANGED;
	return true;
}

static void on_throttles_cleared(void *caller, json_t *result, const struct fault *why)
{
	struct manage_request *request = caller;

	request->found |= json_integer_value(json_object_get(result, "cleared")) > 0;
	if (why == NULL && !request->found) {
		fault_set(&request->why, FAULT_NOT_FOUND, "nothing is stored for %.*s",
			  SLICE_ARG(request->account));
		why = &request->why;
	}
	manage_request_end(request, why);
}

static void forget_activity(struct manage_request *request, bool is_retired, activity_done_fn *done)
{
	const struct activity_move move = {
		.store = request->manager.store,
		.default_domain = request->manager.default_domain,
		.from = { .name = request->account, .is_retired = is_retired },
	};

	activity_move(&move, done, request);
}

static void on_activity_forgotten(void *caller, json_t *activity, const struct fault *why)
{
	struct manage_request *request = caller;
	SCOPED_BUFFER(name);

	request->found |= json_object_size(activity) > 0;
	account_name_add_qualified(&name, request->account, request->manager.default_domain);
	if (why == NULL && !buffer_check(&name, &request->why))
		why = &request->why;
	if (why == NULL)
		throttle_clear(request->manager.store, buffer_slice(&name), on_throttles_cleared,
			       request);
	else
		manage_request_end(request, why);
}

static void on_retired_activity_forgotten(void *request, json_t *activity, const struct fault *why)
{
	(void)activity;
	if (why == NULL)
		forget_activity(request, false, on_activity_forgotten);
	else
		manage_request_end(request, why);
}

/* What is not kept by spelling goes once, after the last of the account's records. */
static void on_unlisted(struct account_txn *txn, const struct fault *why)
{
	struct manage_request *request = request_of(txn);

	if (why == NULL && request->records.account.len == 0)
		forget_activity(request, true, on_retired_activity_forgotten);
	else
		manage_request_end(request, why);
}

static void follow_delete(struct manage_request *request)
{
	request->txn = (struct account_txn){
		.store = request->manager.store,
		.arena = &request->arena,
		.apply = unlist,
		.done = on_unlisted,
	};
	account_txn_begin_similar(&request->txn, request->account);
}

void manage_delete(struct account_manager manager, struct principal principal, manage_done_fn *done,
		   void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "delete",
		.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
		.all_spellings = true,
		.apply = delete_account,
		.follow = follow_delete,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request != NULL)
		manage_request_run(request);
}
