#include "http/introspect.h"

#include <microhttpd.h>

#include "base/codec.h"
#include "http/form.h"
#include "http/problem.h"

bool introspect_has_password(const struct http_request *request, const char *secret)
{
	struct slice header = http_header(request, "Authorization");
	struct slice scheme;
	struct slice client;
	struct fault why;
	SCOPED_BUFFER(decoded);

	if (!slice_take_word(&header, &scheme) || !slice_equal_nocase(scheme, SLICE("Basic")) ||
	    !base64_decode(&decoded, slice_trim(header), BASE64_STANDARD, &why))
		return false;

	struct slice rest = buffer_slice(&decoded);
	return *secret != '\0' && slice_take_until(&rest, ':', &client) &&
	       slice_equal_secret(rest, slice_of(secret));
}

static void on_step(void *caller, const struct sasl_step *step)
{
	struct http_request *request = caller;

	if (step->status == SASL_STEP_OK)
		http_reply_json(request, MHD_HTTP_OK, "application/json",
				json_pack("{sb so so}", "active", true, "username",
					  json_from_slice(step->account), "sub",
					  json_from_slice(step->identity)));
	else if (fault_is_temporary(step->code))
		/* Also for a rate limit: OAuth clients may read any 4xx as a verdict. */
		http_reply_problem(request, MHD_HTTP_SERVICE_UNAVAILABLE, fault_name(step->code));
	else
		http_reply_json(request, MHD_HTTP_OK, "application/json",
				json_pack("{sb}", "active", false));
}

/* Without a service, a token could side-step the credential that one requires. */
static bool read_service(const struct http_request *request, struct buffer *out, struct fault *why)
{
	static const char *const headers[] = { "X-Dovecot-Auth-Service",
					       "X-Dovecot-Auth-Protocol" };

	for (size_t i = 0; i < COUNT_OF(headers) && out->len == 0; i++) {
		struct slice name = http_header(request, headers[i]);

		buffer_add(out, slice_is(name, "submission") ? SLICE("smtp") : name);
	}
	if (out->len == 0 && !http_form_field(buffer_slice(&request->body), "service", out, why))
		return false;
	if (!buffer_check(out, why))
		return false;
	if (out->len == 0)
		return refuse(why, FAULT_MALFORMED,
			      "\"service\" is missing; in Dovecot, set send_auth_headers = yes");
	return true;
}

static bool read_address(const struct http_request *request, struct sasl_origin *origin,
			 struct fault *why)
{
	struct slice header = http_header(request, "X-Dovecot-Auth-Remote");
	struct endpoint remote;
	SCOPED_BUFFER(text);

	/* Postfix does not tell Dovecot the client's port. */
	if (slice_ends(header, ":0")) {
		struct slice host = slice_head(header, header.len - strlen(":0"));

		if (slice_skip(&host, "[") && slice_ends(host, "]"))
			host.len--;
		buffer_add(&text, host);
	} else if (endpoint_parse(header, &remote, why)) {
		buffer_add_text(&text, remote.host);
	} else if (!http_form_field(buffer_slice(&request->body), "remote_ip", &text, why)) {
		return false;
	}
	origin->has_address = text.len > 0;
	if (!buffer_check(&text, why))
		return false;
	if (text.len > 0 && !ip_parse(buffer_slice(&text), &origin->address))
		return refuse(why, FAULT_MALFORMED, "the client's address must be an IP address");
	return true;
}

static bool read_token(const struct http_request *request, struct buffer *out, struct fault *why)
{
	if (!http_form_field(buffer_slice(&request->body), "token", out, why))
		return false;
	if (out->len == 0)
		return refuse(why, FAULT_MALFORMED, "\"token\" is missing from the form");
	return true;
}

void introspect_token(struct http_request *request)
{
	/*
	 * The request cannot say whether the client used TLS, so the mail server must require it.
	 */
	struct sasl_origin origin = { .secured = true };
	struct fault why;
	SCOPED_BUFFER(token);
	SCOPED_BUFFER(service);

	if (!read_token(request, &token, &why) || !read_service(request, &service, &why) ||
	    !read_address(request, &origin, &why)) {
		http_reply_fault(request, &why);
		return;
	}
	origin.service = buffer_slice(&service);
	sasl_check_token(request->server->front.sasl, &origin, buffer_slice(&token), on_step,
			 request);
}
