#include "http/portal/actions.h"

#include <microhttpd.h>
#include <stdlib.h>

#include "account/entry_name.h"
#include "http/body.h"
#include "http/portal/client.h"
#include "http/portal/mail_settings.h"
#include "http/portal/portal.h"
#include "http/problem.h"

/* A sign-in whose reply waits for the end of the browser's earlier session. */
struct new_session {
	struct http_request *request;
	json_t *result;
};

struct account_manager portal_action_manager(const struct http_request *request,
					     struct ip_text *address)
{
	struct account_manager manager =
		sasl_account_manager(request->server->front.sasl, "portal");
	struct ip_address ip;

	if (portal_client_address(request, &ip)) {
		*address = ip_format(&ip);
		manager.address = address->text;
	}
	return manager;
}

/* Most details are for the operator alone: they name the store's address, or an account. */
static void reply_fault(struct http_request *request, const struct fault *why)
{
	struct fault shown = *why;

	if (why->code != FAULT_MALFORMED && why->code != FAULT_TOO_LARGE)
		fault_set(&shown, why->code, "%s",
			  fault_is_temporary(why->code) ? "try again later" : "refused");
	http_reply_fault(request, &shown);
}

static void reply_result(struct http_request *request, json_t *result)
{
	json_t *shown = json_copy(result);

	if (json_member(result, "session").len > 0)
		portal_client_set_session(request, json_member(result, "session"));
	json_object_del(shown, "session");
	http_reply_json(request, MHD_HTTP_OK, "application/json", shown);
}

/* On failure the browser keeps its cookie, which is its only means of ending that session. */
static void on_earlier_session_ended(void *caller, json_t *result, const struct fault *why)
{
	struct new_session *session = caller;

	(void)result;
	if (why == NULL)
		reply_result(session->request, session->result);
	else
		reply_fault(session->request, why);
	json_decref(session->result);
	free(session);
}

static void replace_session(struct http_request *request, json_t *result)
{
	struct new_session *session = malloc(sizeof(*session));
	struct ip_text address;
	struct fault why;

	if (session == NULL) {
		out_of_memory(&why);
		reply_fault(request, &why);
		return;
	}
	*session = (struct new_session){ .request = request, .result = json_incref(result) };
	manage_sign_out(portal_action_manager(request, &address), portal_client_session(request),
			on_earlier_session_ended, session);
}

void portal_action_reply(void *request, json_t *result, const struct fault *why)
{
	if (why != NULL)
		reply_fault(request, why);
	else if (json_member(result, "session").len > 0 && portal_client_session(request).len > 0)
		replace_session(request, result);
	else
		reply_result(request, result);
}

void portal_action_reply_account(void *request, json_t *result, const struct fault *why)
{
	const char *services = portal_options_of(request)->services;

	if (why != NULL) {
		reply_fault(request, why);
		return;
	}
	json_t *shown = json_copy(result);
	if (json_object_set_new(shown, "services", json_string(services)) != 0 ||
	    json_object_set_new(shown, "mail",
				mail_settings_view(portal_options_of(request)->mail)) != 0)
		json_release(&shown);
	http_reply_json(request, MHD_HTTP_OK, "application/json", shown);
}

/* While the session lives the browser keeps its cookie, so that the user can try again. */
static void reply_signed_out(void *request, json_t *result, const struct fault *why)
{
	if (why == NULL)
		portal_client_set_session(request, SLICE(""));
	portal_action_reply(request, result, why);
}

static bool read_text(const json_t *body, const char *name, struct slice *out, struct fault *why)
{
	json_t *value;
	bool fits = http_body_optional(body, name, JSON_STRING, &value, why);

	*out = json_slice(value);
	return fits;
}

static bool read_call(const json_t *body, struct portal_call *call, struct fault *why)
{
	struct slice invitation;

	if (!read_text(body, "invitation", &invitation, why))
		return false;
	if (invitation.len > 0)
		call->principal =
			(struct principal){ .role = PRINCIPAL_INVITED, .text = invitation };
	else
		call->principal =
			(struct principal){ .role = PRINCIPAL_SIGNED_IN,
					    .text = portal_client_session(call->request) };
	call->body = body;
	return read_text(body, "account", &call->principal.shown_account, why) &&
	       read_text(body, "state", &call->principal.shown_state, why) &&
	       read_text(body, "id", &call->id, why) && read_text(body, "name", &call->name, why) &&
	       read_text(body, "services", &call->services, why) &&
	       http_body_optional(body, "credential", JSON_OBJECT, &call->credential, why);
}

void portal_action_serve(struct http_request *request)
{
	const struct portal_action *action = request->route->data;
	struct ip_text address;
	struct portal_call call = { .request = request,
				    .manager = portal_action_manager(request, &address) };
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body != NULL && read_call(body, &call, &why))
		action->run(&call);
	else
		reply_fault(request, &why);
}

/* An invitation link without its secret must not show the account of the session in its place. */
void portal_action_read_invitation(const struct portal_call *call)
{
	static const struct fault missing = { FAULT_EXPIRED, "there is no invitation" };

	if (call->principal.role == PRINCIPAL_INVITED)
		manage_describe(call->manager, call->principal, portal_action_reply, call->request);
	else
		reply_fault(call->request, &missing);
}

/* The name is checked here too, before the authenticator makes a passkey that would be refused. */
void portal_action_begin_enrolment(const struct portal_call *call)
{
	struct slice name = slice_trim(call->name);
	struct fault why;

	if (name.len == 0 || entry_name_check(name, &why))
		manage_begin_enrolment(call->manager, call->principal, portal_action_reply,
				       call->request);
	else
		reply_fault(call->request, &why);
}

void portal_action_finish_enrolment(const struct portal_call *call)
{
	manage_finish_enrolment(call->manager, call->principal, call->id, call->credential,
				call->name, portal_action_reply, call->request);
}

void portal_action_begin_sign_in(const struct portal_call *call)
{
	manage_begin_sign_in(call->manager, portal_action_reply, call->request);
}

void portal_action_finish_sign_in(const struct portal_call *call)
{
	manage_finish_sign_in(call->manager, call->id, call->credential, portal_action_reply,
			      call->request);
}

void portal_action_sign_out(const struct portal_call *call)
{
	manage_sign_out(call->manager, portal_client_session(call->request), reply_signed_out,
			call->request);
}

void portal_action_describe(const struct portal_call *call)
{
	manage_describe(call->manager, call->principal, portal_action_reply_account, call->request);
}

void portal_action_create_token(const struct portal_call *call)
{
	const struct manage_token token = { .name = call->name, .limits.services = call->services };

	manage_create_token(call->manager, call->principal, &token, portal_action_reply,
			    call->request);
}

void portal_action_rename(const struct portal_call *call)
{
	manage_rename(call->manager, call->principal, call->id, call->name,
		      portal_action_reply_account, call->request);
}

void portal_action_revoke(const struct portal_call *call)
{
	manage_revoke(call->manager, call->principal, call->id, SLICE(""),
		      portal_action_reply_account, call->request);
}
