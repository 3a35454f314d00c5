#include "http/client.h"

#include <curl/curl.h>

#include "base/codec.h"
#include "base/json.h"

enum {
	HTTP_OK = 200,
	HTTP_UNAUTHORIZED = 401,
	HTTP_TOO_MANY_REQUESTS = 429,
	HTTP_FIRST_SERVER_ERROR = 500
};

struct client_call {
	struct transport *transport;
	CURL *curl;
	struct curl_slist *headers;
	struct buffer url;
	struct buffer request;
	struct buffer answer;
	long status;
	bool was_not_local;
	bool was_too_large;
	char error[CURL_ERROR_SIZE];
};

static void call_free(struct client_call *call)
{
	curl_easy_cleanup(call->curl);
	curl_slist_free_all(call->headers);
	buffer_free(&call->url);
	buffer_free(&call->request);
	buffer_free(&call->answer);
}

static size_t collect(char *bytes, size_t size, size_t count, void *context)
{
	struct client_call *call = context;

	call->was_too_large = call->answer.len + size * count > TRANSPORT_MAX_LINE;
	if (call->was_too_large)
		return 0;
	buffer_add(&call->answer, slice_from(bytes, size * count));
	return size * count;
}

static curl_socket_t open_socket(void *context, curlsocktype purpose, struct curl_sockaddr *to)
{
	struct client_call *call = context;
	struct ip_address ip;

	(void)purpose;
	if (call->transport->options.local_only && ip_from_socket(&to->addr, &ip) &&
	    !ip_is_loopback(&ip)) {
		call->was_not_local = true;
		return CURL_SOCKET_BAD;
	}
	return socket(to->family, to->socktype | SOCK_CLOEXEC, to->protocol);
}

static bool add_header(struct client_call *call, const char *name, struct slice value)
{
	SCOPED_BUFFER(line);

	buffer_printf(&line, "%s: %.*s", name, SLICE_ARG(value));
	struct curl_slist *longer = curl_slist_append(call->headers, buffer_text(&line));
	if (longer != NULL)
		call->headers = longer;
	return longer != NULL && !line.failed;
}

#define SET(option, value) (curl_easy_setopt(call->curl, CURLOPT_##option, value) == CURLE_OK)

static bool set_trust(struct client_call *call)
{
	const struct transport *transport = call->transport;

	if (transport->pinned_key != NULL)
		return SET(SSL_VERIFYPEER, 0L) && SET(SSL_VERIFYHOST, 0L) &&
		       (transport->pinned_key[0] == '\0' ||
			SET(PINNEDPUBLICKEY, transport->pinned_key));
	return transport->ca_file == NULL || (SET(CAINFO, transport->ca_file) && SET(CAPATH, NULL));
}

static bool prepare(struct client_call *call, const char *method)
{
	const struct transport *transport = call->transport;
	SCOPED_BUFFER(bearer);

	buffer_printf(&bearer, "Bearer %.*s", SLICE_ARG(transport->api_token));
	call->curl = curl_easy_init();
	return call->curl != NULL && !bearer.failed && !call->url.failed && !call->request.failed &&
	       add_header(call, "Content-Type", SLICE("application/json")) &&
	       (transport->api_token.len == 0 ||
		add_header(call, "Authorization", buffer_slice(&bearer))) &&
	       SET(URL, buffer_text(&call->url)) && SET(CUSTOMREQUEST, method) &&
	       SET(HTTPHEADER, call->headers) && SET(PROXY, "") && SET(NOSIGNAL, 1L) &&
	       SET(TIMEOUT_MS, (long)transport->options.timeout_ms) &&
	       SET(ERRORBUFFER, call->error) && SET(SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2) &&
	       SET(WRITEFUNCTION, collect) && SET(WRITEDATA, call) &&
	       SET(OPENSOCKETFUNCTION, open_socket) && SET(OPENSOCKETDATA, call) &&
	       (call->request.len == 0 || SET(POSTFIELDS, buffer_text(&call->request))) &&
	       (transport->endpoint.path[0] == '\0' ||
		SET(UNIX_SOCKET_PATH, transport->endpoint.path)) &&
	       set_trust(call);
}

static bool explain(const struct client_call *call, CURLcode result, struct fault *why)
{
	const char *text = call->error[0] != '\0' ? call->error : curl_easy_strerror(result);

	if (call->was_not_local)
		return refuse(why, FAULT_INSECURE_CONNECTION,
			      "without TLS, only a loopback address may be used");
	if (call->was_too_large)
		return refuse(why, FAULT_TOO_LARGE, "the server's answer has more than %d bytes",
			      TRANSPORT_MAX_LINE);
	if (result == CURLE_PEER_FAILED_VERIFICATION)
		return refuse(why, FAULT_INSECURE_CONNECTION,
			      "the server's certificate is not trusted: %s", text);
	if (result == CURLE_SSL_PINNEDPUBKEYNOTMATCH)
		return refuse(why, FAULT_INSECURE_CONNECTION,
			      "it presents another certificate than tls_cert_file");
	if (result == CURLE_SSL_CACERT_BADFILE)
		return refuse(why, FAULT_BAD_FILE, "%s", text);
	return refuse(why,
		      result == CURLE_OPERATION_TIMEDOUT ? FAULT_TIMEOUT : FAULT_SERVER_UNAVAILABLE,
		      "%s", text);
}

static void trace(const struct client_call *call, bool sent, const struct buffer *body)
{
	const struct dial_options *options = &call->transport->options;

	if (options->trace != NULL && body->len > 0)
		options->trace(options->trace_context, sent, buffer_slice(body));
}

static void write_url(struct client_call *call, const char *path)
{
	const struct transport *transport = call->transport;
	const struct endpoint *to = &transport->endpoint;

	buffer_add_text(&call->url, transport->tls == TRANSPORT_TLS ? "https://" : "http://");
	buffer_add_text(&call->url, to->path[0] != '\0' ? "localhost" : endpoint_format(to).text);
	buffer_add_text(&call->url, path);
	if (transport->exchange_id.len > 0) {
		buffer_add_u8(&call->url, '/');
		percent_encode(&call->url, buffer_slice(&transport->exchange_id));
	}
}

/* The exchange's id, once there is one, follows the path. */
static bool perform(struct client_call *call, const char *method, const char *path,
		    struct fault *why)
{
	SCOPED_BUFFER(heading);

	if (!slice_all(call->transport->api_token, byte_is_graphic))
		return refuse(why, FAULT_BAD_SETTING, "the API token must be one word of ASCII");
	write_url(call, path);
	if (!prepare(call, method))
		return out_of_memory(why);
	buffer_printf(&heading, "%s %s", method, buffer_text(&call->url));
	trace(call, true, &heading);
	trace(call, true, &call->request);
	CURLcode result = curl_easy_perform(call->curl);
	if (result == CURLE_OK)
		result = curl_easy_getinfo(call->curl, CURLINFO_RESPONSE_CODE, &call->status);
	if (result != CURLE_OK)
		return explain(call, result, why);
	trace(call, false, &call->answer);
	return buffer_check(&call->answer, why);
}

bool http_client_call(struct transport *transport, const char *method, const char *path,
		      const json_t *body, long *status, struct buffer *answer, struct fault *why)
{
	SCOPED(call_free) struct client_call call = { .transport = transport };

	if (body != NULL)
		json_write(&call.request, body);
	if (!perform(&call, method, path, why))
		return false;
	*status = call.status;
	buffer_add(answer, buffer_slice(&call.answer));
	return buffer_check(answer, why);
}

static json_t *parse_answer(long status, struct slice body, struct fault *why)
{
	SCOPED_JSON answer = json_parse_object(body, why);
	struct slice detail = json_member(answer, "detail");

	if (status == HTTP_OK) {
		if (answer == NULL)
			fault_prefix(why, "the server's answer");
		return json_incref(answer);
	}
	transport_refused(status == HTTP_TOO_MANY_REQUESTS || status >= HTTP_FIRST_SERVER_ERROR,
			  detail.len > 0 ? detail : json_member(answer, "message"), why);
	fault_prefix(why, "HTTP %ld%s", status,
		     status == HTTP_UNAUTHORIZED ? ", the API token is missing or wrong" : "");
	return NULL;
}

static bool greet(struct transport *transport, struct fault *why)
{
	SCOPED(call_free) struct client_call call = { .transport = transport };
	json_t *name;
	size_t i;

	if (!perform(&call, "GET", "/v1/mechanisms", why))
		return false;
	SCOPED_JSON answer = parse_answer(call.status, buffer_slice(&call.answer), why);
	json_array_foreach (json_object_get(answer, "mechanisms"), i, name)
		transport_add_offer(&transport->mechanisms, json_slice(name));
	return answer != NULL && buffer_check(&transport->mechanisms, why);
}

bool http_client_read_step(struct transport *transport, long status, struct slice body,
			   struct transport_reply *reply, struct fault *why)
{
	SCOPED_JSON step = parse_answer(status, body, why);
	struct slice outcome = json_member(step, "status");

	transport_reply_free(reply);
	buffer_free(&transport->exchange_id);
	if (step == NULL)
		return false;
	if (slice_is(outcome, "fail")) {
		transport_refused(false, json_member(step, "message"), why);
		return refuse_within(why, "%.*s", SLICE_ARG(json_member(step, "code")));
	}
	if (slice_is(outcome, "continue") && json_member(step, "id").len > 0) {
		buffer_add(&transport->exchange_id, json_member(step, "id"));
		return buffer_check(&transport->exchange_id, why) &&
		       transport_take_challenge(reply, json_member(step, "challenge"), why);
	}
	if (!slice_is(outcome, "ok") || json_member(step, "account").len == 0)
		return transport_unexpected(body, why);
	buffer_add(&reply->account, json_member(step, "account"));
	reply->is_success =
		buffer_check(&reply->account, why) &&
		base64_decode(&reply->data, json_member(step, "data"), BASE64_STANDARD, why);
	return reply->is_success;
}

static bool post(struct transport *transport, json_t *body, const struct slice *response,
		 struct transport_reply *reply, struct fault *why)
{
	SCOPED(call_free) struct client_call call = { .transport = transport };
	SCOPED_BUFFER(text);

	if (response != NULL) {
		base64_encode(&text, *response, BASE64_STANDARD);
		if (text.failed ||
		    json_object_set_new(body, "response", json_string(buffer_text(&text))) != 0)
			return out_of_memory(why);
	}
	json_write(&call.request, body);
	return perform(&call, "POST", "/v1/exchanges", why) &&
	       http_client_read_step(transport, call.status, buffer_slice(&call.answer), reply,
				     why);
}

static bool start(struct transport *transport, const struct transport_request *request,
		  struct transport_reply *reply, struct fault *why)
{
	SCOPED_JSON body = json_pack("{sssssbss*}", "mechanism", request->mechanism, "service",
				     request->service, "secured", request->secured, "remote_ip",
				     request->remote_ip);

	buffer_free(&transport->exchange_id);
	return post(transport, body, request->response, reply, why);
}

static bool answer(struct transport *transport, struct slice response,
		   struct transport_reply *reply, struct fault *why)
{
	SCOPED_JSON body = json_object();

	return post(transport, body, &response, reply, why);
}

static bool abort_exchange(struct transport *transport, struct fault *why)
{
	SCOPED(call_free) struct client_call call = { .transport = transport };

	return perform(&call, "DELETE", "/v1/exchanges", why);
}

const struct transport_protocol http_client_protocol = {
	.dials_itself = true,
	.takes_initial_response = true,
	.greet = greet,
	.start = start,
	.answer = answer,
	.abort = abort_exchange,
};
