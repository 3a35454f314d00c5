/*
 * The portal's table of routes, and the checks that come before them. The pages are static and the
 * same for everyone. Their script does everything else by POSTing JSON to the actions under /api.
 *
 * The portal faces the Internet, so an action is admitted only from the portal's own origin and
 * within the rate limits, and every reply has headers that forbid framing and foreign scripts.
 */
#include "http/portal/portal.h"

#include <microhttpd.h>

#include "base/clock.h"
#include "http/portal/actions.h"
#include "http/portal/client.h"
#include "http/portal/device_actions.h"
#include "http/portal/helpdesk.h"
#include "http/portal/joining.h"
#include "http/portal/pages.h"
#include "http/problem.h"

enum {
	MAX_BODY = 16 * 1024,
	/* Browsers also send the cookies of every parent domain. */
	HEADER_MEMORY = 64 * 1024,
};

enum access {
	PAGE,	 /* the same for everyone, and changes nothing */
	ACTION,	 /* only from our own pages */
	SIGN_IN, /* begins a sign-in or another proof, which takes space in the store */
};

#define ACTION_ROUTE(at, who, action)                    \
	HTTP_ROUTE("POST", at, who, portal_action_serve, \
		   .data = &(const struct portal_action){ .run = (action) })

static const struct http_route routes[] = {
	HTTP_ROUTE("GET", "/", PAGE, portal_pages_serve_page),
	HTTP_ROUTE("GET", "/invite", PAGE, portal_pages_serve_page),
	HTTP_ROUTE("GET", "/invite/", PAGE, portal_pages_redirect_invitation),
	HTTP_ROUTE("GET", "/invite/{rest}", PAGE, portal_pages_redirect_invitation),
	HTTP_ROUTE("GET", "/invite{rest}", PAGE, portal_pages_redirect_invitation),
	HTTP_ROUTE("GET", "/assets/{name}", PAGE, portal_pages_serve_asset),
	ACTION_ROUTE("/api/invitation", ACTION, portal_action_read_invitation),
	ACTION_ROUTE("/api/enrol/begin", ACTION, portal_action_begin_enrolment),
	ACTION_ROUTE("/api/enrol/finish", ACTION, portal_action_finish_enrolment),
	ACTION_ROUTE("/api/join", ACTION, portal_joining_describe),
	ACTION_ROUTE("/api/join/begin", SIGN_IN, portal_joining_begin),
	ACTION_ROUTE("/api/join/finish", ACTION, portal_joining_finish),
	ACTION_ROUTE("/api/password-use", ACTION, portal_joining_describe_password_use),
	ACTION_ROUTE("/api/passwords-off", ACTION, portal_joining_turn_passwords_off),
	ACTION_ROUTE("/api/sign-in/begin", SIGN_IN, portal_action_begin_sign_in),
	ACTION_ROUTE("/api/sign-in/finish", ACTION, portal_action_finish_sign_in),
	ACTION_ROUTE("/api/sign-out", ACTION, portal_action_sign_out),
	ACTION_ROUTE("/api/account", ACTION, portal_action_describe),
	ACTION_ROUTE("/api/create-token", ACTION, portal_action_create_token),
	HTTP_ROUTE("GET", "/mail/config-v1.1.xml", PAGE, portal_serve_autoconfig),
	HTTP_ROUTE("GET", "/.well-known/autoconfig/mail/config-v1.1.xml", PAGE,
		   portal_serve_autoconfig),
	HTTP_ROUTE("GET", "/profile", PAGE, portal_pages_serve_page),
	ACTION_ROUTE("/api/device-link/create", SIGN_IN, portal_action_create_device_link),
	ACTION_ROUTE("/api/device-link/describe", ACTION, portal_action_describe_device_link),
	ACTION_ROUTE("/api/device-link/redeem", ACTION, portal_action_redeem_device_link),
	ACTION_ROUTE("/api/device-link/cancel", ACTION, portal_action_cancel_device_link),
	ACTION_ROUTE("/api/key/begin", SIGN_IN, portal_action_begin_key),
	ACTION_ROUTE("/api/key/finish", ACTION, portal_action_finish_key),
	ACTION_ROUTE("/api/rename", ACTION, portal_action_rename),
	ACTION_ROUTE("/api/revoke", ACTION, portal_action_revoke),
	ACTION_ROUTE("/api/helpdesk", ACTION, portal_helpdesk_serve),
};

static void add_security_headers(struct http_request *request)
{
	static const char *const headers[][2] = {
		{ "Content-Security-Policy",
		  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
		  "connect-src 'self'; base-uri 'none'; form-action 'none'; "
		  "frame-ancestors 'none'; require-trusted-types-for 'script'" },
		{ "X-Frame-Options", "DENY" },
		{ "X-Content-Type-Options", "nosniff" },
		/* Under no-referrer, some browsers send "Origin: null" from our own pages. */
		{ "Referrer-Policy", "same-origin" },
		{ "Cross-Origin-Opener-Policy", "same-origin" },
		{ "Cross-Origin-Resource-Policy", "same-origin" },
		{ "X-Robots-Tag", "noindex" },
	};

	for (size_t i = 0; i < COUNT_OF(headers); i++)
		http_add_header(request, headers[i][0], headers[i][1]);
}

/* The defence against forged requests: SameSite alone would trust every sibling host. */
static bool comes_from_portal(const struct http_request *request)
{
	const struct passkey_options *passkey = portal_options_of(request)->passkey;
	struct slice origin;
	struct fault why;

	return party_origin_of(passkey->party.id, slice_of(passkey->portal_url), &origin, &why) &&
	       slice_equal(http_header(request, "Origin"), origin);
}

/* The address lets a page that was opened under another host name point to the right one. */
static void refuse_origin(struct http_request *request)
{
	http_reply_json(request, MHD_HTTP_FORBIDDEN, "application/problem+json",
			json_pack("{si ss ss ss+}", "status", MHD_HTTP_FORBIDDEN, "code",
				  fault_name(FAULT_WRONG_ORIGIN), "detail",
				  "the request did not come from the portal's own page", "url",
				  portal_options_of(request)->passkey->portal_url, "/"));
}

static bool within_rates(const struct http_request *request)
{
	static struct rate_limiter addresses;
	static struct rate_limiter sign_ins;
	const struct portal_options *options = portal_options_of(request);
	int64_t now = clock_steady_ms();
	struct ip_address ip;
	bool has_address = portal_client_address(request, &ip);
	struct slice source = has_address ? ip_rate_key(&ip) : SLICE("unknown");

	if (!rate_allow(&addresses, options->address_rate, source, now))
		return false;
	if (request->route->access != SIGN_IN)
		return true;

	struct quota_holder holder = quota_holder_of(has_address ? &ip : NULL);
	return quota_rate_allow(&sign_ins, &holder, options->sign_in_rate, now) &&
	       rate_allow(&sign_ins, options->sign_in_rate, SLICE("all"), now);
}

static bool admit(struct http_request *request)
{
	static const struct fault too_many = { FAULT_RATE_LIMITED, "too many requests" };

	add_security_headers(request);
	if (request->route->access == PAGE)
		return true;
	if (!comes_from_portal(request))
		refuse_origin(request);
	else if (!slice_is(http_header(request, "Content-Type"), "application/json"))
		http_reply_problem(request, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE,
				   "expected application/json");
	else if (!within_rates(request))
		http_reply_fault(request, &too_many);
	else
		return true;
	return false;
}

static size_t max_body(const struct http_request *request)
{
	return request->route->access == PAGE ? 0 : MAX_BODY;
}

static void reply_error(struct http_request *request, unsigned status, const char *detail)
{
	if (request->route == NULL)
		add_security_headers(request);
	if (status == MHD_HTTP_NOT_FOUND)
		portal_pages_serve_missing(request);
	else
		http_reply_problem(request, status, detail);
}

static bool check(const void *any, struct fault *why)
{
	const struct portal_options *options = any;

	if (!passkeys_are_on(options->passkey))
		return refuse(
			why, FAULT_BAD_SETTING,
			"the portal needs [passkey] rp_id; use your domain, such as example.org");
	if (options->passkey->portal_url[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING,
			      "url is not set; use the address at which browsers reach the portal");
	return http_check_tls(&options->tls, why);
}

static bool configure(struct front_end *front, const void *any, struct fault *why)
{
	static const struct http_app app = {
		.routes = routes,
		.route_count = COUNT_OF(routes),
		.header_memory = HEADER_MEMORY,
		.admit = admit,
		.max_body = max_body,
		.reply_error = reply_error,
	};
	const struct portal_options *options = any;

	return http_configure(front, &app, options, &options->tls, why);
}

static bool is_client(const struct front_end *front, const struct ip_address *peer)
{
	const struct portal_options *options = ((const struct http_server *)front)->options;

	return !ip_in_networks(peer, slice_of(options->trusted_proxies));
}

const struct front_kind portal_front_end = {
	.name = "portal",
	.size = sizeof(struct http_server),
	.check = check,
	.configure = configure,
	.release = http_release,
	.is_client = is_client,
	.adopt = http_adopt,
	.dismiss = http_dismiss,
};
