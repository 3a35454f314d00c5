#include "http/admin_routes.h"

#include <microhttpd.h>
#include <stdio.h>

#include "http/body.h"
#include "http/problem.h"

struct author {
	char text[sizeof("admin-token@") + sizeof(struct ip_text)];
};

/* The operation copies the author, so that can lie in the handler's own block. */
#define MANAGER_OF(request) manager_of(request, &(struct author){ "admin-token" })

static struct account_manager manager_of(const struct http_request *request, struct author *by)
{
	struct account_manager manager = sasl_account_manager(request->server->front.sasl, "http");
	struct ip_address peer;

	if (http_peer(request, &peer))
		snprintf(by->text, sizeof(by->text), "admin-token@%s", ip_format(&peer).text);
	manager.by = by->text;
	return manager;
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
	*out = (struct principal){ .role = PRINCIPAL_OPERATOR };
	return read_text(body, "account", &out->text, why);
}

/* An empty name is refused: dropping it could leave an empty list, which means no limit. */
static bool read_words(const json_t *body, const char *name, struct buffer *out, struct fault *why)
{
	json_t *list;

	if (!http_body_optional(body, name, JSON_ARRAY, &list, why))
		return false;
	for (size_t i = 0; i < json_count(list); i++) {
		struct slice word = json_slice(json_item(list, i));

		if (word.len == 0 || !slice_all(word, byte_is_graphic))
			return refuse(why, FAULT_MALFORMED,
				      "\"%s\" must hold names, each without blanks", name);
		buffer_printf(out, "%.*s ", SLICE_ARG(word));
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
	manage_begin_enrolment(MANAGER_OF(request), principal, reply_ok, request);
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
	manage_finish_enrolment(MANAGER_OF(request), principal, id, credential, json_slice(name),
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
	manage_invite(MANAGER_OF(request), principal, 0, reply_created, request);
}

static bool read_lifetime(const json_t *body, unsigned *out, struct fault *why)
{
	const json_int_t most = (json_int_t)DEVICE_TOKEN_MAX_DAYS * DEVICE_TOKEN_DAY_S;
	const json_t *value = json_object_get(body, "lifetime");
	json_int_t seconds = json_integer_value(value);

	if (value != NULL && !json_is_null(value) && (seconds < 1 || seconds > most))
		return refuse(why, FAULT_MALFORMED, "\"lifetime\" must be 1 to %lld whole seconds",
			      most);
	*out = (unsigned)seconds;
	return true;
}

void admin_routes_create_token(struct http_request *request)
{
	struct principal principal;
	struct manage_token token = { 0 };
	json_t *is_short;
	SCOPED_BUFFER(services);
	SCOPED_BUFFER(networks);
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !read_account(body, &principal, &why) ||
	    !read_text(body, "name", &token.name, &why) ||
	    !read_words(body, "services", &services, &why) ||
	    !read_words(body, "networks", &networks, &why) ||
	    !read_lifetime(body, &token.limits.lifetime_s, &why) ||
	    !http_body_optional(body, "short", JSON_TRUE, &is_short, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	token.limits.services = buffer_slice(&services);
	token.limits.networks = buffer_slice(&networks);
	token.is_short = json_is_true(is_short);
	manage_create_token(MANAGER_OF(request), principal, &token, reply_created, request);
}

void admin_routes_revoke(struct http_request *request)
{
	struct principal principal;
	struct slice id;
	SCOPED_BUFFER(kept);
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !read_account(body, &principal, &why) ||
	    !read_text(body, "id", &id, &why) || !read_words(body, "keep", &kept, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	manage_revoke(MANAGER_OF(request), principal, id, buffer_slice(&kept), reply_ok, request);
}

static void set_disabled(struct http_request *request, bool disabled)
{
	struct principal principal;
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !read_account(body, &principal, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	manage_set_disabled(MANAGER_OF(request), principal, disabled, reply_ok, request);
}

void admin_routes_disable(struct http_request *request)
{
	set_disabled(request, true);
}

void admin_routes_enable(struct http_request *request)
{
	set_disabled(request, false);
}

void admin_routes_set_passwords(struct http_request *request)
{
	struct principal principal;
	json_t *off;
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !read_account(body, &principal, &why) ||
	    !http_body_required(body, "off", JSON_TRUE, &off, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	manage_set_passwords(MANAGER_OF(request), principal, json_is_false(off), reply_ok, request);
}

void admin_routes_rename_account(struct http_request *request)
{
	struct principal principal;
	struct slice to;
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !read_account(body, &principal, &why) ||
	    !read_text(body, "to", &to, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	manage_rename_account(MANAGER_OF(request), principal, to, reply_ok, request);
}

void admin_routes_delete_account(struct http_request *request)
{
	struct principal principal;
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !read_account(body, &principal, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	manage_delete(MANAGER_OF(request), principal, reply_ok, request);
}

void admin_routes_revive(struct http_request *request)
{
	struct principal principal;
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !read_account(body, &principal, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	manage_revive(MANAGER_OF(request), principal, true, reply_ok, request);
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
