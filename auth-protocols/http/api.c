#include "http/api.h"

#include <microhttpd.h>

#include "base/embed.h"
#include "base/log.h"
#include "base/metrics.h"
#include "http/admin_routes.h"
#include "http/host_routes.h"
#include "http/introspect.h"
#include "http/lookups.h"
#include "http/problem.h"
#include "http/purge.h"

enum access {
	ANYONE,
	HOSTS,
	OAUTH_HOSTS, /* may send the token by HTTP Basic too */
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
		problem_reply(request, MHD_HTTP_SERVICE_UNAVAILABLE, "shutting down");
	else if (!sasl_is_ready(front->sasl))
		problem_reply(request, MHD_HTTP_SERVICE_UNAVAILABLE, "the store is unavailable");
	else
		serve_liveness(request);
}

static void serve_metrics(struct http_request *request)
{
	SCOPED_BUFFER(text);

	sasl_update_gauges(request->server->front.sasl);
	metrics_write(&text);
	if (text.failed)
		problem_reply(request, MHD_HTTP_SERVICE_UNAVAILABLE, "out of memory");
	else
		http_reply(request, MHD_HTTP_OK, "text/plain; version=0.0.4; charset=utf-8",
			   buffer_slice(&text));
}

static const struct http_route routes[] = {
	{ "POST", "/v1/exchanges", HOSTS, exchanges_begin },
	{ "POST", "/v1/exchanges/{id}", HOSTS, exchanges_continue },
	{ "DELETE", "/v1/exchanges/{id}", HOSTS, exchanges_abort },
	{ "GET", "/v1/mechanisms", HOSTS, exchanges_list_mechanisms },
	{ "POST", "/v1/lookups", HOSTS, lookups_answer },
	{ "POST", "/v1/introspect", OAUTH_HOSTS, introspect_token },
	{ "POST", "/v1/passkeys/options", ADMINS, passkeys_offer_enrolment, .members = "account" },
	{ "POST", "/v1/passkeys", ADMINS, passkeys_enrol, .members = "id credential name" },
	{ "POST", "/v1/invitations", ADMINS, passkeys_invite, .members = "account" },
	{ "POST", "/v1/tokens", ADMINS, passkeys_create_token, .members = "account name services" },
	{ "GET", "/v1/accounts/{id}", ADMINS, passkeys_describe_account, .members = "" },
	{ "POST", "/v1/revocations", ADMINS, passkeys_revoke, .members = "account id" },
	{ "POST", "/v1/purges", ADMINS, purge_did, .members = "did" },
	{ "POST", "/v1/token-resumptions", ADMINS, resume_tokens, .members = "" },
	{ "GET", "/livez", ANYONE, serve_liveness },
	{ "GET", "/readyz", ANYONE, serve_readiness },
	{ "GET", "/metrics", ANYONE, serve_metrics },
	{ "GET", "/openapi.json", ANYONE, serve_openapi },
};

static bool bears(const struct http_request *request, const char *token)
{
	struct slice header = http_header(request, "Authorization");
	struct slice scheme;

	return *token != '\0' && slice_take_word(&header, &scheme) &&
	       slice_equal_nocase(scheme, SLICE("Bearer")) &&
	       slice_equal_secret(slice_trim(header), slice_of(token));
}

/* Some hosts hide the 401, so this may be the operator's only clue. */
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
	const struct api_options *options = request->server->options;
	enum access access = (enum access)request->route->access;

	if (access == ANYONE ||
	    bears(request, access == ADMINS ? options->admin_token : options->token) ||
	    (access == OAUTH_HOSTS && introspect_has_password(request, options->token)))
		return true;
	warn_of_bad_token(request);
	http_add_header(request, "WWW-Authenticate", "Bearer");
	problem_reply(request, MHD_HTTP_UNAUTHORIZED, "the bearer token is missing or wrong");
	return false;
}

static size_t max_body(const struct http_request *request)
{
	return request->route->access == ANYONE ? 0 : sasl_max_request(request->server->front.sasl);
}

const struct http_app api_app = { routes, COUNT_OF(routes), admit, max_body, problem_reply };

static bool check(const void *any, struct fault *why)
{
	const struct api_options *options = any;

	if (options->token[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING,
			      "token_file is not set; make one with: openssl rand -hex 32");
	if (slice_is(slice_of(options->token), options->admin_token))
		return refuse(why, FAULT_BAD_SETTING, "the admin token must differ from the token");
	return http_check_tls(&options->tls, why);
}

static bool configure(struct front_end *front, const void *any, struct fault *why)
{
	const struct api_options *options = any;

	return http_configure(front, &api_app, options, &options->tls, why);
}

const struct front_kind api_front_end = {
	.name = "http",
	.size = sizeof(struct http_server),
	.check = check,
	.configure = configure,
	.release = http_release,
	.adopt = http_adopt,
	.dismiss = http_dismiss,
};
