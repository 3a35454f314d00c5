/*
 * The HTTP API: its table of routes, and who may use each. Applications that log users in send the
 * bearer token of [http] token, and the admin routes need the admin token. The probes, the metrics
 * and the OpenAPI document need none. A test compares the table with openapi.json.
 */
#include "http/api.h"

#include <microhttpd.h>

#include "base/embed.h"
#include "base/log.h"
#include "base/metrics.h"
#include "http/admin_routes.h"
#include "http/attempt_routes.h"
#include "http/host_routes.h"
#include "http/introspect.h"
#include "http/listing_routes.h"
#include "http/problem.h"
#include "http/throttle_routes.h"

enum access {
	ANYONE,
	APPLICATIONS,
	OAUTH_CLIENTS, /* may send the token by HTTP Basic too */
	ADMINS
};

static const char text_type[] = "text/plain; charset=utf-8";

EMBED_FILE(openapi_document, "auth-protocols/http/openapi.json");

static void serve_openapi(struct http_request *request)
{
	http_reply(request, MHD_HTTP_OK, "application/json", openapi_document());
}

static void serve_liveness(struct http_request *request)
{
	http_reply(request, MHD_HTTP_OK, text_type, SLICE("ok\n"));
}

static void serve_readiness(struct http_request *request)
{
	const struct front_end *front = &request->server->front;

	if (front->drained != NULL || sasl_is_leaving(front->sasl))
		http_reply_problem(request, MHD_HTTP_SERVICE_UNAVAILABLE, "shutting down");
	else if (!sasl_is_ready(front->sasl))
		http_reply_problem(request, MHD_HTTP_SERVICE_UNAVAILABLE,
				   "the store is unavailable");
	else
		serve_liveness(request);
}

static void serve_metrics(struct http_request *request)
{
	SCOPED_BUFFER(text);

	sasl_update_gauges(request->server->front.sasl);
	metrics_write(&text);
	if (text.failed)
		http_reply_problem(request, MHD_HTTP_SERVICE_UNAVAILABLE, "out of memory");
	else
		http_reply(request, MHD_HTTP_OK, "text/plain; version=0.0.4; charset=utf-8",
			   buffer_slice(&text));
}

static const struct http_route routes[] = {
	HTTP_ROUTE("POST", "/v1/exchanges", APPLICATIONS, host_routes_begin),
	HTTP_ROUTE("POST", "/v1/exchanges/{id}", APPLICATIONS, host_routes_continue),
	HTTP_ROUTE("DELETE", "/v1/exchanges/{id}", APPLICATIONS, host_routes_abort),
	HTTP_ROUTE("GET", "/v1/mechanisms", APPLICATIONS, host_routes_list_mechanisms),
	HTTP_ROUTE("POST", "/v1/lookups", APPLICATIONS, host_routes_look_up),
	HTTP_ROUTE("POST", "/v1/introspect", OAUTH_CLIENTS, introspect_token),
	HTTP_ROUTE("POST", "/v1/password-attempts", APPLICATIONS, attempt_routes_ask),
	HTTP_ROUTE("POST", "/v1/dovecot-policy", APPLICATIONS, attempt_routes_report),
	HTTP_ROUTE("POST", "/v1/passkeys/options", ADMINS, admin_routes_begin_enrolment,
		   .members = "account"),
	HTTP_ROUTE("POST", "/v1/passkeys", ADMINS, admin_routes_finish_enrolment,
		   .members = "id credential name"),
	HTTP_ROUTE("POST", "/v1/invitations", ADMINS, admin_routes_invite, .members = "account"),
	HTTP_ROUTE("POST", "/v1/tokens", ADMINS, admin_routes_create_token,
		   .members = "account name services networks lifetime short"),
	HTTP_ROUTE("GET", "/v1/accounts", ADMINS, listing_routes_list, .members = "",
		   .parameters = LISTING_ROUTES_PARAMETERS),
	HTTP_ROUTE("GET", "/v1/accounts/{id}", ADMINS, listing_routes_inspect, .members = ""),
	HTTP_ROUTE("POST", "/v1/revocations", ADMINS, admin_routes_revoke,
		   .members = "account id keep"),
	HTTP_ROUTE("POST", "/v1/disable", ADMINS, admin_routes_disable, .members = "account"),
	HTTP_ROUTE("POST", "/v1/enable", ADMINS, admin_routes_enable, .members = "account"),
	HTTP_ROUTE("POST", "/v1/passwords", ADMINS, admin_routes_set_passwords,
		   .members = "account off"),
	HTTP_ROUTE("POST", "/v1/rename", ADMINS, admin_routes_rename_account,
		   .members = "account to"),
	HTTP_ROUTE("POST", "/v1/delete", ADMINS, admin_routes_delete_account, .members = "account"),
	HTTP_ROUTE("POST", "/v1/revivals", ADMINS, admin_routes_revive, .members = "account"),
	HTTP_ROUTE("POST", "/v1/purges", ADMINS, admin_routes_purge_did, .members = "did"),
	HTTP_ROUTE("GET", "/v1/throttles", ADMINS, throttle_routes_list, .members = ""),
	HTTP_ROUTE("POST", "/v1/throttle-clearances", ADMINS, throttle_routes_clear,
		   .members = "target"),
	HTTP_ROUTE("POST", "/v1/token-resumptions", ADMINS, admin_routes_resume_tokens,
		   .members = ""),
	HTTP_ROUTE("GET", "/livez", ANYONE, serve_liveness),
	HTTP_ROUTE("GET", "/readyz", ANYONE, serve_readiness),
	HTTP_ROUTE("GET", "/metrics", ANYONE, serve_metrics),
	HTTP_ROUTE("GET", "/openapi.json", ANYONE, serve_openapi),
};

static bool has_bearer_token(const struct http_request *request, const char *token)
{
	struct slice header = http_header(request, "Authorization");
	struct slice scheme;

	return *token != '\0' && slice_take_word(&header, &scheme) &&
	       slice_equal_nocase(scheme, SLICE("Bearer")) &&
	       slice_equal_secret(slice_trim(header), slice_of(token));
}

/* Some mail servers hide the 401, so this may be the operator's only clue. */
static void warn_of_bad_token(const struct http_request *request)
{
	static _Atomic int64_t quiet_until;
	struct ip_address peer;

	log_seldom(&quiet_until, "%s asked for %s with a missing or wrong token",
		   http_peer(request, &peer) ? ip_format(&peer).text : "a local program",
		   request->route->path);
}

static bool admit(struct http_request *request)
{
	const struct http_options *options = request->server->options;
	enum access access = (enum access)request->route->access;
	const char *token = access == ADMINS ? options->admin_token : options->token;

	if (access == ANYONE || has_bearer_token(request, token))
		return true;
	if (access == OAUTH_CLIENTS && introspect_has_password(request, token))
		return true;
	warn_of_bad_token(request);
	http_add_header(request, "WWW-Authenticate", "Bearer");
	http_reply_problem(request, MHD_HTTP_UNAUTHORIZED, "the bearer token is missing or wrong");
	return false;
}

static size_t max_body(const struct http_request *request)
{
	return request->route->access == ANYONE ? 0 : sasl_max_request(request->server->front.sasl);
}

const struct http_app http_api_app = {
	.routes = routes,
	.route_count = COUNT_OF(routes),
	.admit = admit,
	.max_body = max_body,
	.reply_error = http_reply_problem,
};

static bool check(const void *any, struct fault *why)
{
	const struct http_options *options = any;

	if (options->token[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING,
			      "token_file is not set; make one with: openssl rand -hex 32");
	if (slice_is(slice_of(options->token), options->admin_token))
		return refuse(why, FAULT_BAD_SETTING, "the admin token must differ from the token");
	return http_check_tls(&options->tls, why);
}

static bool configure(struct front_end *front, const void *any, struct fault *why)
{
	const struct http_options *options = any;

	return http_configure(front, &http_api_app, options, &options->tls, why);
}

const struct front_kind http_api_front_end = {
	.name = "http",
	.size = sizeof(struct http_server),
	.check = check,
	.configure = configure,
	.release = http_release,
	.adopt = http_adopt,
	.dismiss = http_dismiss,
};
