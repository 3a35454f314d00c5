#include "http/host_routes.h"

#include <microhttpd.h>

#include "base/codec.h"
#include "http/body.h"
#include "http/problem.h"
#include "http/step.h"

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

/* A host that knows nothing of channel binding reads the first list alone. */
void exchanges_list_mechanisms(struct http_request *request)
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

static void reply_step(struct http_request *request, unsigned status, const struct sasl_step *step)
{
	SCOPED_BUFFER(text);

	step_write(&text, step);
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
		problem_reply_fault(request, &why);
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

	return body_optional(body, "channel_binding", JSON_STRING, &text, why) &&
	       (base64_decode(out, json_slice(text), BASE64_STANDARD, why) ||
		refuse_within(why, "\"channel_binding\""));
}

static bool read_origin(const json_t *body, struct sasl_origin *out, struct fault *why)
{
	json_t *service;
	json_t *realm;
	json_t *secured;
	json_t *address;
	json_t *identity;
	json_t *tasks;
	json_t *upgrades;

	if (!body_required(body, "service", JSON_STRING, &service, why) ||
	    !body_optional(body, "user_realm", JSON_STRING, &realm, why) ||
	    !body_optional(body, "secured", JSON_TRUE, &secured, why) ||
	    !body_optional(body, "remote_ip", JSON_STRING, &address, why) ||
	    !body_optional(body, "external_identity", JSON_STRING, &identity, why) ||
	    !body_optional(body, "tasks", JSON_TRUE, &tasks, why) ||
	    !body_optional(body, "upgrades", JSON_ARRAY, &upgrades, why))
		return false;
	*out = (struct sasl_origin){
		.service = json_slice(service),
		.user_realm = json_slice(realm),
		.secured = json_is_true(secured),
		.external_identity = json_slice(identity),
		.takes_success_data = true,
		.does_tasks = json_is_true(tasks),
		.wants_did_upgrade = json_includes(upgrades, SASL_DID_UPGRADE),
		.has_address = address != NULL,
	};
	return address == NULL || ip_parse(json_slice(address), &out->address) ||
	       refuse(why, FAULT_MALFORMED, "\"remote_ip\" must be an IP address");
}

void exchanges_begin(struct http_request *request)
{
	struct sasl_origin origin;
	struct fault why;
	json_t *mechanism;
	json_t *text;
	SCOPED_BUFFER(binding);
	SCOPED_BUFFER(bytes);
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !body_required(body, "mechanism", JSON_STRING, &mechanism, &why) ||
	    !read_origin(body, &origin, &why) || !read_binding(body, &binding, &why) ||
	    !body_optional(body, "response", JSON_STRING, &text, &why) ||
	    !decode_response(text, &bytes, &why)) {
		problem_reply_fault(request, &why);
		return;
	}
	struct slice response = buffer_slice(&bytes);
	origin.channel_binding = buffer_slice(&binding);
	sasl_begin(sasl_of(request), &origin, json_slice(mechanism),
		   text == NULL ? NULL : &response, on_step, request);
}

/* A request that cannot be read is the host's mistake, and leaves the challenge open. */
void exchanges_continue(struct http_request *request)
{
	struct fault why;
	json_t *text;
	SCOPED_BUFFER(bytes);
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (json_is_string(json_object_get(body, "task")))
		sasl_start_task(sasl_of(request), buffer_slice(&request->parameter),
				json_member(body, "task"), on_step, request);
	else if (body != NULL && body_required(body, "response", JSON_STRING, &text, &why) &&
		 decode_response(text, &bytes, &why))
		sasl_continue(sasl_of(request), buffer_slice(&request->parameter),
			      buffer_slice(&bytes), on_step, request);
	else
		problem_reply_fault(request, &why);
}

static void on_aborted(void *request, const struct sasl_step *step)
{
	if (fault_is_temporary(step->code))
		on_step(request, step);
	else
		http_reply(request, MHD_HTTP_NO_CONTENT, NULL, SLICE(""));
}

void exchanges_abort(struct http_request *request)
{
	static const struct fault reason = { FAULT_ABORTED, "the client gave up" };

	sasl_abort(sasl_of(request), buffer_slice(&request->parameter), &reason, on_aborted,
		   request);
}
