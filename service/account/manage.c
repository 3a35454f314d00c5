/*
 * The management operations that need no authenticator. Each is a function that edits the account's
 * record, and a struct manage_request_kind that says who may ask for it. manage_request.c does the
 * rest.
 */
#include "account/device_tokens.h"
#include "account/manage_request.h"
#include "base/clock.h"
#include "base/redact.h"

#define OWNERS (MANAGE_ROLE(PRINCIPAL_SIGNED_IN) | MANAGE_ROLE(PRINCIPAL_OPERATOR))

_Static_assert((int)DEVICE_SECRET_SIZE <= (int)ACCOUNT_SESSION_SECRET_SIZE,
	       "a request can hold a token");

static bool describe(struct manage_request *request, struct account_record *record,
		     struct fault *why)
{
	const json_t *passkey = account_session_passkey(request->session, record);
	json_t *view;

	if (request->principal.role == PRINCIPAL_INVITED)
		view = json_pack("{so}", "account", json_from_slice(request->account));
	else
		view = account_record_view(record, request->account);
	if (passkey != NULL &&
	    json_object_set_new(view, "current_passkey", json_from_slice(entry_id(passkey))) != 0)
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

static bool invite(struct manage_request *request, struct account_record *record, struct fault *why)
{
	json_int_t expires = (clock_wall_ms() + request->lifetime_ms) / MS_PER_SECOND + 1;
	json_t *entry = json_pack("{ss sI}", "hash", entry_hash_of(slice_of(request->secret)).text,
				  "expires", expires);

	return account_add_entry(record, ENTRY_INVITATION, entry, why) &&
	       manage_request_set_result(request,
					 json_pack("{so ss++ sI}", "account",
						   json_from_slice(request->account), "url",
						   request->options.portal_url, "/invite#",
						   request->secret, "expires", expires),
					 NULL, why);
}

void manage_invite(struct account_manager manager, struct principal principal, unsigned lifetime_ms,
		   manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "invite",
		.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
		.needs_passkeys = true,
		.enrols = true,
		.apply = invite,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request == NULL)
		return;
	request->lifetime_ms = lifetime_ms > 0 ? lifetime_ms : request->options.invitation_ms;
	account_session_make_secret(request->secret);
	/* The prefix lets us recognise one that is pasted into a login. 214 random bits remain. */
	memcpy(request->secret, INVITATION_PREFIX, sizeof(INVITATION_PREFIX) - 1);
	manage_request_run(request);
}

static bool create_token(struct manage_request *request, struct account_record *record,
			 struct fault *why)
{
	const struct device_token_request wanted = {
		.secret = slice_of(request->secret),
		.name = request->name,
		.services = request->services,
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

void manage_create_token(struct account_manager manager, struct principal principal,
			 struct slice name, struct slice services, manage_done_fn *done,
			 void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "create-token",
		.roles = OWNERS,
		.enrols = true,
		.apply = create_token,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request == NULL)
		return;
	device_tokens_secret_make(request->secret);
	if (manage_request_keep_name(request, name, NULL) &&
	    manage_request_keep(request, services, &request->services))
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

static bool revoke_entry(struct manage_request *request, struct account_record *record,
			 struct fault *why)
{
	struct entry_position at;

	if (!find_entry(request, record, &at, why))
		return false;
	account_remove_entry(record, at.kind, at.index);
	return describe(request, record, why);
}

void manage_revoke(struct account_manager manager, struct principal principal, struct slice id,
		   manage_done_fn *done, void *caller)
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
	if (manage_request_keep(request, id, &request->id))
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
	json_t *json = record->json;
	json_int_t epoch = json_integer_value(json_object_get(json, "epoch"));

	if (request->disabled == account_record_is_disabled(record))
		return describe(request, record, why);
	account_remove_entry(record, ENTRY_INVITATION, 0);
	return account_record_set(record, json, "disabled", json_boolean(request->disabled), why) &&
	       account_record_set(record, json, "epoch", json_integer(epoch + 1), why) &&
	       describe(request, record, why);
}

static bool update_similar(struct account_txn *txn, struct account_record *record,
			   struct fault *why)
{
	const struct manage_request *request = CONTAINER_OF(txn, struct manage_request, txn);

	return account_record_set_similar(record, request->principal.text, request->disabled, why);
}

static void on_similar_updated(struct account_txn *txn, const struct fault *why)
{
	manage_request_end(CONTAINER_OF(txn, struct manage_request, txn), why);
}

/* This runs even if nothing changed, so that asking again completes what an outage cut short. */
static void begin_similar_update(struct manage_request *request)
{
	request->txn = (struct account_txn){
		.store = request->manager.store,
		.arena = &request->arena,
		.apply = update_similar,
		.done = on_similar_updated,
	};
	account_txn_begin_similar(&request->txn, request->principal.text);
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
			.follow = begin_similar_update,
		},
		{
			.action = "disable",
			.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
			.all_spellings = true,
			.apply = set_disabled,
			.follow = begin_similar_update,
		},
	};
	struct manage_request *request =
		manage_request_open(&kinds[disabled], manager, principal, done, caller);

	if (request == NULL)
		return;
	request->disabled = disabled;
	manage_request_run(request);
}
