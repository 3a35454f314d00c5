#include "http/admin_routes.h"

#include <microhttpd.h>

#include "http/body.h"
#include "http/problem.h"

static struct account_manager manager_of(const struct http_request *request)
{
	return sasl_account_manager(request->server->front.sasl, "http");
}

static void reply(struct http_request *request, unsigned status, json_t *result,
		  const struct fault *why)
{
	if (why != NULL)
		http_reply_fault(request, why);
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

/* The slice points into the body. */
static bool read_text(const json_t *body, const char *name, struct slice *out, struct fault *why)
{
	json_t *value;
	bool found = http_body_required(body, name, JSON_STRING, &value, why);

	*out = json_slice(value);
	return found;
}

/* The admin token has been checked, so the caller acts as the operator, on any account. */
static bool read_account(const json_t *body, struct principal *out, struct fault *why)
{
	out->role = PRINCIPAL_OPERATOR;
	return read_text(body, "account", &out->text, why);
}

/* An empty name is refused: dropping it could leave an empty list, which means all services. */
static bool read_services(const json_t *body, struct buffer *out, struct fault *why)
{
	json_t *list;

	if (!http_body_optional(body, "services", JSON_ARRAY, &list, why))
		return false;
	for (size_t i = 0; i < json_count(list); i++) {
		struct slice service = json_slice(json_item(list, i));

		if (service.len == 0 || !slice_all(service, byte_is_graphic))
			return refuse(why, FAULT_MALFORMED,
				      "\"services\" must hold names, such as \"imap\"");
		buffer_printf(out, "%.*s ", SLICE_ARG(service));
	}
	return buffer_check(out, why);
}

void admin_routes_begin_enrolment(struct http_request *request)
{
	struct principal principal;
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !read_account(body, &principal, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	manage_begin_enrolment(manager_of(request), principal, reply_ok, request);
}

void admin_routes_finish_enrolment(struct http_request *request)
{
	const struct principal principal = { .role = PRINCIPAL_OPERATOR };
	struct slice id;
	json_t *credential;
	json_t *name;
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !read_text(body, "id", &id, &why) ||
	    !http_body_required(body, "credential", JSON_OBJECT, &credential, &why) ||
	    !http_body_optional(body, "name", JSON_STRING, &name, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	manage_finish_enrolment(manager_of(request), principal, id, credential, json_slice(name),
				reply_created, request);
}

void admin_routes_invite(struct http_request *request)
{
	struct principal principal;
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !read_account(body, &principal, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	manage_invite(manager_of(request), principal, 0, reply_created, request);
}

void admin_routes_create_token(struct http_request *request)
{
	struct principal principal;
	struct slice name;
	SCOPED_BUFFER(services);
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !read_account(body, &principal, &why) ||
	    !read_text(body, "name", &name, &why) || !read_services(body, &services, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	manage_create_token(manager_of(request), principal, name, buffer_slice(&services),
			    reply_created, request);
}

void admin_routes_describe_account(struct http_request *request)
{
	const struct principal principal = { .role = PRINCIPAL_OPERATOR,
					     .text = buffer_slice(&request->parameter) };

	manage_describe(manager_of(request), principal, reply_ok, request);
}

void admin_routes_revoke(struct http_request *request)
{
	struct principal principal;
	struct slice id;
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !read_account(body, &principal, &why) ||
	    !read_text(body, "id", &id, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	manage_revoke(manager_of(request), principal, id, reply_ok, request);
}

static void reply_done(void *request, const struct fault *why)
{
	if (why == NULL)
		http_reply_json(request, MHD_HTTP_OK, "application/json",
				json_pack("{ss}", "status", "ok"));
	else
		http_reply_fault(request, why);
}

void admin_routes_purge_did(struct http_request *request)
{
	struct fault why;
	json_t *did;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body != NULL && http_body_required(body, "did", JSON_STRING, &did, &why))
		sasl_purge_did(request->server->front.sasl, json_slice(did), reply_done, request);
	else
		http_reply_fault(request, &why);
}

void admin_routes_resume_tokens(struct http_request *request)
{
	sasl_resume_tokens(request->server->front.sasl, reply_done, request);
}
