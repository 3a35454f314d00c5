#include "http/portal/actions.h"

#include <microhttpd.h>

#include "http/body.h"
#include "http/portal/client.h"
#include "http/portal/options.h"
#include "http/problem.h"

/* A request with its body read. Absent members are empty, which the desk judges. */
struct call {
	struct http_request *request;
	struct account_manager manager;
	struct principal principal;
	struct slice id;
	struct slice name;
	struct slice services;
	json_t *credential;
};

/* Most details are for the operator alone: they name the store's address, or an account. */
static void reply_fault(struct http_request *request, const struct fault *why)
{
	struct fault shown = *why;

	if (why->code != FAULT_MALFORMED && why->code != FAULT_TOO_LARGE)
		fault_set(&shown, why->code, "%s",
			  fault_is_temporary(why->code) ? "try again later" : "refused");
	problem_reply_fault(request, &shown);
}

/* A new session goes into the cookie, and never to the script. */
static void reply(void *request, json_t *result, const struct fault *why)
{
	if (why != NULL) {
		reply_fault(request, why);
		return;
	}
	json_t *shown = json_copy(result);
	if (json_member(result, "session").len > 0)
		visitor_set_session(request, json_member(result, "session"));
	json_object_del(shown, "session");
	http_reply_json(request, MHD_HTTP_OK, "application/json", shown);
}

static void reply_with_services(void *request, json_t *result, const struct fault *why)
{
	const char *services = portal_options_of(request)->services;

	if (why != NULL) {
		reply_fault(request, why);
		return;
	}
	json_t *shown = json_copy(result);
	if (json_object_set_new(shown, "services", json_string(services)) != 0)
		json_release(&shown);
	http_reply_json(request, MHD_HTTP_OK, "application/json", shown);
}

/* The browser forgets the session even if the store could not. */
static void reply_signed_out(void *request, json_t *result, const struct fault *why)
{
	visitor_set_session(request, SLICE(""));
	reply(request, result, why);
}

static bool read_text(const json_t *body, const char *name, struct slice *out, struct fault *why)
{
	json_t *value;
	bool fits = body_optional(body, name, JSON_STRING, &value, why);

	*out = json_slice(value);
	return fits;
}

static bool read_call(const json_t *body, struct call *call, struct fault *why)
{
	struct slice invitation;

	if (!read_text(body, "invitation", &invitation, why))
		return false;
	call->principal = invitation.len > 0 ? (struct principal){ PRINCIPAL_INVITED, invitation }
					     : (struct principal){ PRINCIPAL_SIGNED_IN,
								   visitor_session(call->request) };
	return read_text(body, "id", &call->id, why) && read_text(body, "name", &call->name, why) &&
	       read_text(body, "services", &call->services, why) &&
	       body_optional(body, "credential", JSON_OBJECT, &call->credential, why);
}

static void serve(struct http_request *request, void (*act)(const struct call *call))
{
	struct call call = { request, sasl_account_manager(request->server->front.sasl, "portal") };
	struct ip_address ip;
	struct ip_text address;
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (visitor_address(request, &ip)) {
		address = ip_format(&ip);
		call.manager.address = address.text;
	}
	if (body != NULL && read_call(body, &call, &why))
		act(&call);
	else
		reply_fault(request, &why);
}

/* A link without its secret must not pass for the session's own. */
static void read_invitation(const struct call *call)
{
	static const struct fault missing = { FAULT_EXPIRED, "there is no invitation" };

	if (call->principal.role == PRINCIPAL_INVITED)
		manage_describe(call->manager, call->principal, reply, call->request);
	else
		reply_fault(call->request, &missing);
}

void actions_read_invitation(struct http_request *request)
{
	serve(request, read_invitation);
}

static void begin_enrolment(const struct call *call)
{
	manage_begin_enrolment(call->manager, call->principal, reply, call->request);
}

void actions_begin_enrolment(struct http_request *request)
{
	serve(request, begin_enrolment);
}

static void finish_enrolment(const struct call *call)
{
	manage_finish_enrolment(call->manager, call->principal, call->id, call->credential,
				call->name, reply, call->request);
}

void actions_finish_enrolment(struct http_request *request)
{
	serve(request, finish_enrolment);
}

static void begin_sign_in(const struct call *call)
{
	manage_begin_sign_in(call->manager, reply, call->request);
}

void actions_begin_sign_in(struct http_request *request)
{
	serve(request, begin_sign_in);
}

static void finish_sign_in(const struct call *call)
{
	manage_finish_sign_in(call->manager, call->id, call->credential, reply, call->request);
}

void actions_finish_sign_in(struct http_request *request)
{
	serve(request, finish_sign_in);
}

static void sign_out(const struct call *call)
{
	manage_sign_out(call->manager, visitor_session(call->request), reply_signed_out,
			call->request);
}

void actions_sign_out(struct http_request *request)
{
	serve(request, sign_out);
}

static void describe(const struct call *call)
{
	manage_describe(call->manager, call->principal, reply_with_services, call->request);
}

void actions_describe(struct http_request *request)
{
	serve(request, describe);
}

static void create_token(const struct call *call)
{
	manage_create_token(call->manager, call->principal, call->name, call->services, reply,
			    call->request);
}

void actions_create_token(struct http_request *request)
{
	serve(request, create_token);
}

static void rename_entry(const struct call *call)
{
	manage_rename(call->manager, call->principal, call->id, call->name, reply_with_services,
		      call->request);
}

void actions_rename(struct http_request *request)
{
	serve(request, rename_entry);
}

static void revoke_entry(const struct call *call)
{
	manage_revoke(call->manager, call->principal, call->id, reply_with_services, call->request);
}

void actions_revoke(struct http_request *request)
{
	serve(request, revoke_entry);
}
