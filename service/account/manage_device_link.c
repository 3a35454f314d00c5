/*
 * A device link lets another device fetch one new device token for a signed-in user.
 *
 * The store holds only the user's session and the device's name, under the hash of the link's
 * secret. The token is made when the link is redeemed, so an unused link leaves nothing behind.
 * That session is then checked against the account's record like any other, so the link ends with
 * its passkey, and when the account is disabled.
 */
#include "account/device_tokens.h"
#include "account/manage_request.h"
#include "base/clock.h"

enum {
	LINK_LIFETIME_MS = 5 * 60 * MS_PER_SECOND
};

/* Its session is the one that the link holds. */
static const struct principal link_holder = { .role = PRINCIPAL_SIGNED_IN };

static void end_with_store(void *request, const struct store_result *result)
{
	manage_request_end(request, result->status == STORE_FAILED ? result->why : NULL);
}

static bool create_link(struct manage_request *request, struct account_record *record,
			struct fault *why)
{
	if (json_count(account_entries(record, ENTRY_TOKEN)) >= request->options.max_tokens)
		return refuse(why, FAULT_TOO_LARGE, "the account has all the tokens that it may");
	json_decref(request->to_store);
	request->to_store = json_pack("{sO so}", "session", request->session, "name",
				      json_from_slice(request->name));
	if (request->to_store == NULL)
		return out_of_memory(why);
	return manage_request_set_result(request,
					 json_pack("{ss ss++ si}", "link", request->secret, "url",
						   request->options.portal_url, "/profile#",
						   request->secret, "expires_in",
						   LINK_LIFETIME_MS / MS_PER_SECOND),
					 NULL, why);
}

static void save_link(struct manage_request *request)
{
	manage_request_put_session(request, SESSION_DEVICE_LINK, LINK_LIFETIME_MS, end_with_store);
}

void manage_create_device_link(struct account_manager manager, struct principal principal,
			       struct slice name, manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "create-device-link",
		.roles = MANAGE_ROLE(PRINCIPAL_SIGNED_IN),
		.needs_passkeys = true,
		.apply = create_link,
		.follow = save_link,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request == NULL)
		return;
	account_session_make_secret(request->secret);
	if (manage_request_keep_name(request, name, NULL))
		manage_request_run(request);
	else
		manage_request_end(request, &request->why);
}

static void on_link_read(void *caller, const struct store_result *result)
{
	struct manage_request *request = caller;

	request->ceremony = account_session_read(SESSION_DEVICE_LINK, result, &request->why);
	if (request->ceremony == NULL) {
		manage_request_end(request, &request->why);
		return;
	}
	request->session = json_incref(json_object_get(request->ceremony, "session"));
	request->name = json_member(request->ceremony, "name");
	manage_request_run(request);
}

static bool describe_link(struct manage_request *request, struct account_record *record,
			  struct fault *why)
{
	(void)record;
	return manage_request_set_result(request,
					 json_pack("{so so}", "account",
						   json_from_slice(request->account), "name",
						   json_from_slice(request->name)),
					 NULL, why);
}

void manage_describe_device_link(struct account_manager manager, struct slice link,
				 manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.roles = MANAGE_ROLE(PRINCIPAL_SIGNED_IN),
		.needs_passkeys = true,
		.apply = describe_link,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, link_holder, done, caller);

	if (request != NULL)
		account_session_get((struct account_session_id){ .store = manager.store,
								 .rp_id = manager.options->party.id,
								 .kind = SESSION_DEVICE_LINK,
								 .secret = link },
				    on_link_read, request);
}

void manage_redeem_device_link(struct account_manager manager, struct slice link,
			       manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.action = "create-token",
		.roles = MANAGE_ROLE(PRINCIPAL_SIGNED_IN),
		.needs_passkeys = true,
		.enrols = true,
		.apply = manage_request_add_token,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, link_holder, done, caller);

	if (request == NULL)
		return;
	device_tokens_secret_make(request->secret);
	manage_request_take_session(request, SESSION_DEVICE_LINK, link, on_link_read);
}

void manage_cancel_device_link(struct account_manager manager, struct slice link,
			       manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.roles = MANAGE_ROLE(PRINCIPAL_SIGNED_IN),
		.needs_passkeys = true,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, link_holder, done, caller);

	if (request == NULL)
		return;
	if (manage_request_set_result(request, json_object(), NULL, &request->why))
		manage_request_take_session(request, SESSION_DEVICE_LINK, link, end_with_store);
	else
		manage_request_end(request, &request->why);
}
