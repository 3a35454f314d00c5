/*
 * Dovecot's auth policy protocol can neither tell a token from a password nor defer a login, and a
 * Lua passdb never sees how a login ends. So the passdb asks beforehand, and keeps the answer's
 * `attempt` in a field of the login. The policy client sends that back with the outcome.
 *
 * `attempt` is the question itself with a random id, encoded, so any replica can take the report.
 * It needs no signature: whoever has the API token is believed about outcomes anyway.
 */
#include "http/attempt_routes.h"

#include <microhttpd.h>
#include <stdlib.h>

#include "base/codec.h"
#include "base/nonce.h"
#include "http/body.h"
#include "http/problem.h"

enum {
	ID_BYTES = 12,
	POLICY_ALLOW = 0,
	POLICY_REFUSE = -1
};

struct pending_question {
	struct http_request *request;
	struct buffer attempt;
};

static bool read_attempt(const json_t *question, struct sasl_attempt *out,
			 struct ip_address *address, struct fault *why)
{
	json_t *service;
	json_t *mechanism;
	json_t *login;
	json_t *remote_ip;
	json_t *fingerprint;

	if (!http_body_required(question, "service", JSON_STRING, &service, why) ||
	    !http_body_required(question, "mechanism", JSON_STRING, &mechanism, why) ||
	    !http_body_required(question, "login", JSON_STRING, &login, why) ||
	    !http_body_optional(question, "remote_ip", JSON_STRING, &remote_ip, why) ||
	    !http_body_optional(question, "fingerprint", JSON_STRING, &fingerprint, why))
		return false;
	if (remote_ip != NULL && !ip_parse(json_slice(remote_ip), address))
		return refuse(why, FAULT_MALFORMED, "\"remote_ip\" must be an IP address");
	*out = (struct sasl_attempt){
		.id = json_member(question, "id"),
		.service = json_slice(service),
		.mechanism = json_slice(mechanism),
		.login = json_slice(login),
		.address = remote_ip != NULL ? address : NULL,
		.fingerprint = json_slice(fingerprint),
	};
	return true;
}

static void reply_json(struct http_request *request, json_t *reply)
{
	http_reply_json(request, MHD_HTTP_OK, "application/json", reply);
}

/* Only an outage is an HTTP error, so that a site which goes on without us still obeys a limit. */
static void on_answer(void *caller, const struct sasl_step *step)
{
	struct pending_question *pending = caller;

	if (step->status == SASL_STEP_OK)
		reply_json(pending->request, json_pack("{ss ss}", "status", "ok", "attempt",
						       buffer_text(&pending->attempt)));
	else if (sasl_step_is_outage(step))
		http_reply_problem(pending->request, MHD_HTTP_SERVICE_UNAVAILABLE,
				   fault_name(step->code));
	else
		reply_json(pending->request,
			   json_pack("{ss ss sb}", "status", "fail", "code", fault_name(step->code),
				     "temporary", fault_is_temporary(step->code)));
	buffer_free(&pending->attempt);
	free(pending);
}

static bool ask(struct http_request *request, json_t *question, struct fault *why)
{
	struct sasl_attempt attempt;
	struct ip_address address;
	uint8_t id[ID_BYTES];

	nonce_fill(id, sizeof(id));
	if (json_object_set_new(question, "id", json_from_bytes(slice_from(id, sizeof(id)))) != 0)
		return out_of_memory(why);
	if (!read_attempt(question, &attempt, &address, why))
		return false;

	struct pending_question *pending = calloc(1, sizeof(*pending));
	if (pending == NULL)
		return out_of_memory(why);
	pending->request = request;
	json_encode(&pending->attempt, question);
	if (!buffer_check(&pending->attempt, why)) {
		buffer_free(&pending->attempt);
		free(pending);
		return false;
	}
	sasl_attempt_ask(request->server->front.sasl, &attempt, on_answer, pending);
	return true;
}

void attempt_routes_ask(struct http_request *request)
{
	struct fault why;
	SCOPED_JSON question = json_parse_object(buffer_slice(&request->body), &why);

	if (question == NULL || !ask(request, question, &why))
		http_reply_fault(request, &why);
}

static void reply_policy(struct http_request *request, int status)
{
	reply_json(request, json_pack("{si ss}", "status", status, "msg", ""));
}

/* After an HTTP error, Dovecot's auth_policy_reject_on_fail decides. */
static void on_reported(void *caller, const struct sasl_step *step)
{
	if (sasl_step_is_outage(step))
		http_reply_problem(caller, MHD_HTTP_SERVICE_UNAVAILABLE, fault_name(step->code));
	else
		reply_policy(caller, step->status == SASL_STEP_OK ? POLICY_ALLOW : POLICY_REFUSE);
}

/* Dovecot does not read the answer to a failure, and would log an HTTP error. */
static void on_failure_reported(void *caller, const struct sasl_step *step)
{
	(void)step;
	reply_policy(caller, POLICY_ALLOW);
}

/*
 * After a right password Dovecot asks for leave to go on, in a request without "success". Every
 * login then ends in a request that has it, which is news only if the passdbs said no.
 */
static bool report(struct http_request *request, const json_t *body, struct fault *why)
{
	struct sasl_server *server = request->server->front.sasl;
	struct slice master = json_member(body, "master");
	struct sasl_attempt attempt;
	struct ip_address address;
	json_t *encoded;
	json_t *success;

	if (!http_body_required(body, "attempt", JSON_STRING, &encoded, why) ||
	    !http_body_optional(body, "success", JSON_TRUE, &success, why))
		return false;
	if (json_slice(encoded).len == 0 || json_is_true(success) ||
	    json_is_true(json_object_get(body, "policy_reject"))) {
		reply_policy(request, POLICY_ALLOW);
		return true;
	}

	SCOPED_JSON question = json_decode_object(json_slice(encoded), why);
	if (question == NULL || !read_attempt(question, &attempt, &address, why))
		return false;
	attempt.is_master = master.len > 0;
	if (success == NULL)
		sasl_attempt_report(server, &attempt, SASL_ATTEMPT_RIGHT,
				    master.len > 0 ? master : json_member(body, "account"),
				    on_reported, request);
	else if (slice_is(json_member(body, "fail_type"), "internal"))
		sasl_attempt_report(server, &attempt, SASL_ATTEMPT_UNCHECKED, SLICE(""),
				    on_failure_reported, request);
	else
		sasl_attempt_report(server, &attempt, SASL_ATTEMPT_WRONG, SLICE(""),
				    on_failure_reported, request);
	return true;
}

void attempt_routes_report(struct http_request *request)
{
	struct fault why;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body == NULL || !report(request, body, &why))
		http_reply_fault(request, &why);
}
