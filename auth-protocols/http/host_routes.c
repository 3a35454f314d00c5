/*
 * The routes that a mail server or another application calls to log its users in. Each request of
 * an exchange is one round, and its reply is the next step as JSON. The exchange's id is in the
 * path, and no state is kept here, so the rounds may reach different replicas.
 *
 * A refused login is a reply with status 200. A temporary failure is 503, or 429 for a rate limit.
 */
#include "http/host_routes.h"

#include <microhttpd.h>

#include "base/codec.h"
#include "base/text.h"
#include "http/body.h"
#include "http/problem.h"

static const char json_type_name[] = "application/json";

static struct sasl_server *sasl_of(const struct http_request *request)
{
	return request->server->front.sasl;
}

static json_t *list_offers(const struct http_request *request, bool need_binding)
{
	json_t *names = json_array();
	struct sasl_offer offer;

	for (size_t i = 0; sasl_offer(sasl_of(request), i, &offer); i++)
		if (offer.needs_binding == need_binding &&
		    json_array_append_new(names, json_string(offer.name)) != 0)
			json_release(&names);
	return names;
}

/* An application that knows nothing of channel binding reads only the first list. */
void host_routes_list_mechanisms(struct http_request *request)
{
	json_t *bound = list_offers(request, true);

	if (json_array_size(bound) == 0)
		json_release(&bound);
	http_reply_json(request, MHD_HTTP_OK, json_type_name,
			json_pack("{so so* so*}", "mechanisms", list_offers(request, false),
				  "with_channel_binding", bound, "upgrades",
				  sasl_offers_did_upgrade(sasl_of(request))
					  ? json_pack("[s]", SASL_DID_UPGRADE)
					  : NULL));
}

static void add_text(struct buffer *out, const char *name, struct slice text)
{
	json_write_name(out, name);
	json_write_string(out, text);
	out->failed |= !text_is_utf8(text);
}

static void write_base64(struct buffer *out, struct slice bytes)
{
	buffer_add_u8(out, '"');
	base64_encode(out, bytes, BASE64_STANDARD);
	buffer_add_u8(out, '"');
}

static void add_bytes(struct buffer *out, const char *name, struct slice bytes)
{
	json_write_name(out, name);
	write_base64(out, bytes);
}

static void add_keys(struct buffer *out, const struct sasl_keys *keys)
{
	json_write_name(out, "keys");
	for (size_t i = 0; i < keys->count; i++) {
		buffer_add_u8(out, i == 0 ? '{' : ',');
		json_write_string(out, keys->list[i].name);
		buffer_add_u8(out, ':');
		write_base64(out, keys->list[i].material);
	}
	buffer_add_u8(out, '}');
}

static void describe_challenge(struct buffer *out, const struct sasl_step *step)
{
	buffer_add_text(out, "\"continue\"");
	add_text(out, "id", slice_of(step->id));
	add_bytes(out, "challenge", step->challenge);
}

static void describe_task(struct buffer *out, const struct sasl_step *step)
{
	buffer_add_text(out, "\"task\"");
	add_text(out, "id", slice_of(step->id));
	json_write_name(out, "tasks");
	buffer_add_u8(out, '[');
	json_write_string(out, step->task);
	buffer_add_u8(out, ']');
	if (step->challenge.len > 0)
		add_bytes(out, "data", step->challenge);
}

static void describe_success(struct buffer *out, const struct sasl_step *step)
{
	buffer_add_text(out, "\"ok\"");
	add_text(out, "account", step->account);
	add_text(out, "identity", step->identity);
	if (step->claims != NULL) {
		json_write_name(out, "claims");
		json_write(out, step->claims);
	}
	if (step->data.len > 0)
		add_bytes(out, "data", step->data);
	if (step->keys.count > 0)
		add_keys(out, &step->keys);
}

static void describe_failure(struct buffer *out, const struct sasl_step *step)
{
	buffer_add_text(out, fault_is_temporary(step->code) ? "\"retry\"" : "\"fail\"");
	add_text(out, "code", slice_of(fault_name(step->code)));
	add_text(out, "message", slice_of(step->message));
}

/* Writes a step as JSON. An account or identity that is not UTF-8 fails the buffer. */
static void write_step(struct buffer *out, const struct sasl_step *step)
{
	buffer_add_text(out, "{\"status\":");
	if (step->status == SASL_STEP_CONTINUE)
		describe_challenge(out, step);
	else if (step->status == SASL_STEP_TASK)
		describe_task(out, step);
	else if (step->status == SASL_STEP_OK)
		describe_success(out, step);
	else
		describe_failure(out, step);
	buffer_add_text(out, "}\n");
}

static void reply_step(struct http_request *request, unsigned status, const struct sasl_step *step)
{
	SCOPED_BUFFER(text);

	write_step(&text, step);
	http_reply_written(request, status, json_type_name, &text);
}

static void on_step(void *caller, const struct sasl_step *step)
{
	struct http_request *request = caller;
	struct fault why;

	if (step->status != SASL_STEP_FAILED || !fault_is_temporary(step->code)) {
		reply_step(request, MHD_HTTP_OK, step);
	} else if (step->code == FAULT_RATE_LIMITED) {
		fault_set(&why, step->code, "too many logins; try again later");
		http_reply_fault(request, &why);
	} else {
		http_add_header(request, "Retry-After", "1");
		reply_step(request, MHD_HTTP_SERVICE_UNAVAILABLE, step);
	}
}

static bool decode_response(const json_t *text, struct buffer *out, struct fault *why)
{
	return base64_decode(out, json_slice(text), BASE64_STANDARD, why) ||
	       refuse_within(why, "\"response\"");
}

static bool read_binding(const json_t *body, struct buffer *out, struct fault *why)
{
	json_t *text;

	if (!http_body_optional(body, "channel_binding", JSON_STRING, &text, why))
		return false;
	if (!base64_decode(out, json_slice(text), BASE64_STANDARD, why))
		return refuse_within(why, "\"channel_binding\"");
	return true;
}

static bool read_origin(const json_t *body, struct sasl_origin *out, struct fault *why)
{
	json_t *service;
	json_t *server_name;
	json_t *realm;
	json_t *secured;
	json_t *address;
	json_t *identity;
	json_t *tasks;
	json_t *upgrades;

	if (!http_body_required(body, "service", JSON_STRING, &service, why) ||
	    !http_body_optional(body, "server_name", JSON_STRING, &server_name, why) ||
	    !http_body_optional(body, "user_realm", JSON_STRING, &realm, why) ||
	    !http_body_optional(body, "secured", JSON_TRUE, &secured, why) ||
	    !http_body_optional(body, "remote_ip", JSON_STRING, &address, why) ||
	    !http_body_optional(body, "external_identity", JSON_STRING, &identity, why) ||
	    !http_body_optional(body, "tasks", JSON_TRUE, &tasks, why) ||
	    !http_body_optional(body, "upgrades", JSON_ARRAY, &upgrades, why))
		return false;
	*out = (struct sasl_origin){
		.service = json_slice(service),
		.server_name = json_slice(server_name),
		.user_realm = json_slice(realm),
		.secured = json_is_true(secured),
		.external_identity = json_slice(identity),
		.takes_success_data = true,
		.does_tasks = json_is_true(tasks),
		.wants_did_upgrade = json_includes(upgrades, SASL_DID_UPGRADE),
		.has_address = address != NULL,
	};
	if (address != NULL && !ip_parse(json_slice(address), &out->address))
		return refuse(why, FAULT_MALFORMED, "\"remote_ip\" must be an IP address");
	return true;
}

void host_routes_begin(struct http_request *request)
{
	struct sasl_origin origin;
	struct fault why;
	json_t *mechanism;
	json_t *text;
	SCOPED_BUFFER(binding);
	SCOPED_BUFFER(bytes);
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !http_body_required(body, "mechanism", JSON_STRING, &mechanism, &why) ||
	    !read_origin(body, &origin, &why) || !read_binding(body, &binding, &why) ||
	    !http_body_optional(body, "response", JSON_STRING, &text, &why) ||
	    !decode_response(text, &bytes, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	struct slice response = buffer_slice(&bytes);
	origin.channel_binding = buffer_slice(&binding);
	sasl_begin(sasl_of(request), &origin, json_slice(mechanism),
		   text == NULL ? NULL : &response, on_step, request);
}

/* A request that cannot be read is the application's mistake, and leaves the challenge open. */
void host_routes_continue(struct http_request *request)
{
	struct fault why;
	json_t *text;
	SCOPED_BUFFER(bytes);
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (json_is_string(json_object_get(body, "task")))
		sasl_start_task(sasl_of(request), buffer_slice(&request->parameter),
				json_member(body, "task"), on_step, request);
	else if (body != NULL && http_body_required(body, "response", JSON_STRING, &text, &why) &&
		 decode_response(text, &bytes, &why))
		sasl_continue(sasl_of(request), buffer_slice(&request->parameter),
			      buffer_slice(&bytes), on_step, request);
	else
		http_reply_fault(request, &why);
}

static void on_aborted(void *request, const struct sasl_step *step)
{
	if (fault_is_temporary(step->code))
		on_step(request, step);
	else
		http_reply(request, MHD_HTTP_NO_CONTENT, NULL, SLICE(""));
}

void host_routes_abort(struct http_request *request)
{
	static const struct fault reason = { FAULT_ABORTED, "the client gave up" };

	sasl_abort(sasl_of(request), buffer_slice(&request->parameter), &reason, on_aborted,
		   request);
}

static void on_account_status(void *request, const struct sasl_account_status *status,
			      const struct fault *why)
{
	if (why != NULL)
		http_reply_problem(request, MHD_HTTP_SERVICE_UNAVAILABLE, fault_name(why->code));
	else
		http_reply_json(request, MHD_HTTP_OK, json_type_name,
				json_pack("{sb sb sb sb sb}", "known", status->known, "disabled",
					  status->disabled, "partly_disabled",
					  status->partly_disabled, "task_required",
					  status->task_required, "credential_required",
					  status->credential_required));
}

void host_routes_look_up(struct http_request *request)
{
	struct fault why;
	json_t *account;
	json_t *service;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body != NULL && http_body_required(body, "account", JSON_STRING, &account, &why) &&
	    http_body_required(body, "service", JSON_STRING, &service, &why))
		sasl_look_up(sasl_of(request), json_slice(account), json_slice(service),
			     on_account_status, request);
	else
		http_reply_fault(request, &why);
}
