/*
 * A password is checked as a login to the service "portal", so every rule for passwords applies. It
 * earns no session: only one WebAuthn ceremony, for an account that has never had a passkey.
 */
#include "http/portal/joining.h"

#include <microhttpd.h>

#include "account/entry_name.h"
#include "account/manage_joining.h"
#include "http/portal/client.h"
#include "http/portal/portal.h"

void portal_joining_describe(const struct portal_call *call)
{
	http_reply_json(call->request, MHD_HTTP_OK, "application/json",
			json_pack("{sb}", "enrol_by_password",
				  portal_options_of(call->request)->enrol_by_password));
}

static bool check_offered(const struct http_request *request, struct fault *why)
{
	if (!portal_options_of(request)->enrol_by_password)
		return refuse(why, FAULT_UNSUPPORTED, "enrol_by_password is off");
	return true;
}

/* Every refusal is the same, so that none tells who exists or who has enrolled. The log has why. */
static void reply_begun(void *request, json_t *result, const struct fault *why)
{
	static const struct fault refused = { FAULT_LOGIN_REFUSED, "refused" };

	if (why != NULL && !fault_is_temporary(why->code))
		why = &refused;
	portal_action_reply(request, result, why);
}

static void on_password_checked(void *caller, const struct sasl_step *step)
{
	struct http_request *request = caller;
	struct ip_text address;

	if (step->status == SASL_STEP_OK)
		manage_begin_first_passkey(portal_action_manager(request, &address), step->account,
					   reply_begun, request);
	else
		reply_begun(request, NULL, &(struct fault){ .code = step->code });
}

void portal_joining_begin(const struct portal_call *call)
{
	struct http_request *request = call->request;
	struct slice name = slice_trim(call->name);
	/* Browsers offer passkeys, and so send the portal's origin, only over HTTPS or locally. */
	struct sasl_origin origin = {
		.service = SLICE("portal"),
		.secured = true,
		.enrols_passkey = true,
	};
	struct fault why;

	if (!check_offered(request, &why) || (name.len > 0 && !entry_name_check(name, &why))) {
		portal_action_reply(request, NULL, &why);
		return;
	}
	origin.has_address = portal_client_address(request, &origin.address);
	sasl_check_password(request->server->front.sasl, &origin,
			    slice_trim(json_member(call->body, "login")),
			    json_member(call->body, "password"), on_password_checked, request);
}

void portal_joining_finish(const struct portal_call *call)
{
	struct fault why;

	if (check_offered(call->request, &why))
		manage_finish_first_passkey(call->manager, call->id, call->credential, call->name,
					    portal_action_reply, call->request);
	else
		portal_action_reply(call->request, NULL, &why);
}

void portal_joining_describe_password_use(const struct portal_call *call)
{
	manage_describe_password_use(call->manager, call->principal, portal_action_reply,
				     call->request);
}

void portal_joining_turn_passwords_off(const struct portal_call *call)
{
	manage_set_passwords(call->manager, call->principal, false, portal_action_reply_account,
			     call->request);
}
