#include "http/admin_routes.h"

#include <microhttpd.h>

#include "http/body.h"
#include "http/problem.h"

static struct account_manager desk_of(const struct http_request *request)
{
	return sasl_account_manager(request->server->front.sasl, "http");
}

static void reply(struct http_request *request, unsigned status, json_t *result,
		  const struct fault *why)
{
	if (why != NULL)
		problem_reply_fault(request, why);
	else
		http_reply_json(request, status, "application/json", json_incref(result));
}

static void reply_ok(void *request, json_t *result, const struct fault *why)
{
	reply(request, MHD_HTTP_OK, result, why);
}

static void reply_created(void *request, json_t *result, const struct fault *why)
{
	reply(request, MHD_HTTP_CREATED, result, why);
}

/* Its strings lie in the body. */
struct call {
	struct http_request *request;
	json_t *body;
	struct fault why;
};

/* `begin` is false if it could not read the body, and otherwise sees to the reply. */
static void serve(struct http_request *request, bool (*begin)(struct call *call))
{
	struct call call = { request };

	call.body = json_parse_object(buffer_slice(&request->body), &call.why);
	if (call.body == NULL || !begin(&call))
		problem_reply_fault(request, &call.why);
	json_decref(call.body);
}

static bool read_text(struct call *call, const char *name, struct slice *out)
{
	json_t *value;
	bool found = body_required(call->body, name, JSON_STRING, &value, &call->why);

	*out = json_slice(value);
	return found;
}

static bool read_account(struct call *call, struct principal *out)
{
	out->role = PRINCIPAL_OPERATOR;
	return read_text(call, "account", &out->text);
}

static bool offer_enrolment(struct call *call)
{
	struct principal principal;

	if (!read_account(call, &principal))
		return false;
	manage_begin_enrolment(desk_of(call->request), principal, reply_ok, call->request);
	return true;
}

void passkeys_offer_enrolment(struct http_request *request)
{
	serve(request, offer_enrolment);
}

static bool enrol(struct call *call)
{
	struct slice id;
	json_t *credential;
	json_t *name;

	if (!read_text(call, "id", &id) ||
	    !body_required(call->body, "credential", JSON_OBJECT, &credential, &call->why) ||
	    !body_optional(call->body, "name", JSON_STRING, &name, &call->why))
		return false;
	manage_finish_enrolment(desk_of(call->request), (struct principal){ PRINCIPAL_OPERATOR },
				id, credential, json_slice(name), reply_created, call->request);
	return true;
}

void passkeys_enrol(struct http_request *request)
{
	serve(request, enrol);
}

static bool invite(struct call *call)
{
	struct principal principal;

	if (!read_account(call, &principal))
		return false;
	manage_invite(desk_of(call->request), principal, 0, reply_created, call->request);
	return true;
}

void passkeys_invite(struct http_request *request)
{
	serve(request, invite);
}

/* A blank name is refused: dropping it could leave none, which means all. */
static bool read_services(struct call *call, struct buffer *out)
{
	json_t *list;

	if (!body_optional(call->body, "services", JSON_ARRAY, &list, &call->why))
		return false;
	for (size_t i = 0; i < json_count(list); i++) {
		struct slice service = json_slice(json_item(list, i));

		if (service.len == 0 || !slice_all(service, byte_is_graphic))
			return refuse(&call->why, FAULT_MALFORMED,
				      "\"services\" must hold names, such as \"imap\"");
		buffer_printf(out, "%.*s ", SLICE_ARG(service));
	}
	return buffer_check(out, &call->why);
}

static bool create_token(struct call *call)
{
	struct principal principal;
	struct slice name;
	SCOPED_BUFFER(services);

	if (!read_account(call, &principal) || !read_text(call, "name", &name) ||
	    !read_services(call, &services))
		return false;
	manage_create_token(desk_of(call->request), principal, name, buffer_slice(&services),
			    reply_created, call->request);
	return true;
}

void passkeys_create_token(struct http_request *request)
{
	serve(request, create_token);
}

void passkeys_describe_account(struct http_request *request)
{
	const struct principal principal = { PRINCIPAL_OPERATOR,
					     buffer_slice(&request->parameter) };

	manage_describe(desk_of(request), principal, reply_ok, request);
}

static bool revoke_entry(struct call *call)
{
	struct principal principal;
	struct slice id;

	if (!read_account(call, &principal) || !read_text(call, "id", &id))
		return false;
	manage_revoke(desk_of(call->request), principal, id, reply_ok, call->request);
	return true;
}

void passkeys_revoke(struct http_request *request)
{
	serve(request, revoke_entry);
}
