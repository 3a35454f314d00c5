/*
 * The account's part in a user's adding a DID: a challenge, and the binding. sasl/bind_did.c has
 * the whole procedure, with the proof in between.
 *
 * The challenge is the audience for which the user must sign a login token. It is stored under the
 * hash of itself and the session's secret, so no other session can find it.
 */
#include "account/manage_request.h"
#include "account/source_store.h"
#include "base/clock.h"

/* With its colon, no audience is a host's name, for which a client would sign unasked. */
#define AUDIENCE_PREFIX "add-key:"

enum {
	CHALLENGE_LIFETIME_MS = 10 * 60 * MS_PER_SECOND
};

/* False, after ending the request, if memory has run out. */
static bool name_challenge(struct manage_request *request, struct slice audience,
			   struct account_session_id *out)
{
	SCOPED_BUFFER(secret);

	*out = (struct account_session_id){
		.store = request->manager.store,
		.rp_id = request->options.party.id,
		.kind = SESSION_PENDING_DID,
	};
	buffer_add_field32(&secret, request->principal.text);
	buffer_add(&secret, audience);
	if (arena_keep(&request->arena, &secret, &out->secret, &request->why))
		return true;
	manage_request_end(request, &request->why);
	return false;
}

static bool make_challenge(struct manage_request *request, struct account_record *record,
			   struct fault *why)
{
	return source_store_check_room(record, request->max_dids, why) &&
	       manage_request_set_result(
		       request, json_pack("{ss+}", "audience", AUDIENCE_PREFIX, request->secret),
		       NULL, why);
}

static void on_challenge_saved(void *request, const struct store_result *result)
{
	manage_request_end(request, result->status == STORE_OK ? NULL : result->why);
}

static void save_challenge(struct manage_request *request)
{
	SCOPED_JSON nothing = json_object();
	struct account_session_id id;

	if (name_challenge(request, json_member(request->result, "audience"), &id))
		account_session_put(id, nothing, CHALLENGE_LIFETIME_MS, on_challenge_saved,
				    request);
}

void manage_begin_did_challenge(struct account_manager manager, struct principal principal,
				unsigned max_dids, manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.roles = MANAGE_ROLE(PRINCIPAL_SIGNED_IN),
		.needs_passkeys = true,
		.apply = make_challenge,
		.follow = save_challenge,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request == NULL)
		return;
	request->max_dids = max_dids;
	account_session_make_secret(request->secret);
	manage_request_run(request);
}

static bool name_account(struct manage_request *request, struct account_record *record,
			 struct fault *why)
{
	(void)record;
	return manage_request_set_result(
		request, json_pack("{so}", "account", json_from_slice(request->account)), NULL,
		why);
}

static void on_challenge_taken(void *caller, const struct store_result *result)
{
	struct manage_request *request = caller;

	request->ceremony = account_session_read(SESSION_PENDING_DID, result, &request->why);
	manage_request_end(request, request->ceremony != NULL ? NULL : &request->why);
}

static void take_challenge(struct manage_request *request)
{
	struct account_session_id id;

	if (name_challenge(request, request->id, &id))
		account_session_take(id, on_challenge_taken, request);
}

void manage_take_did_challenge(struct account_manager manager, struct principal principal,
			       struct slice audience, manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.roles = MANAGE_ROLE(PRINCIPAL_SIGNED_IN),
		.needs_passkeys = true,
		.apply = name_account,
		.follow = take_challenge,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request == NULL)
		return;
	if (manage_request_keep(request, audience, &request->id))
		manage_request_run(request);
	else
		manage_request_end(request, &request->why);
}

static bool bind_did(struct manage_request *request, struct account_record *record,
		     struct fault *why)
{
	json_t *entry = source_store_bind(record, request->id, request->max_dids, why);

	return entry != NULL &&
	       account_record_set(record, entry, "name", json_from_slice(request->name), why) &&
	       manage_request_set_result(request,
					 json_pack("{so so}", "account",
						   json_from_slice(request->account), "did",
						   account_entry_view(entry)),
					 entry, why);
}

void manage_bind_did(struct account_manager manager, struct principal principal, struct slice did,
		     struct slice name, unsigned max_dids, manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "bind-did",
		.roles = MANAGE_ROLE(PRINCIPAL_SIGNED_IN),
		.needs_passkeys = true,
		.enrols = true,
		.apply = bind_did,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request == NULL)
		return;
	request->max_dids = max_dids;
	if (manage_request_keep_name(request, name, NULL) &&
	    manage_request_keep(request, did, &request->id))
		manage_request_run(request);
	else
		manage_request_end(request, &request->why);
}
