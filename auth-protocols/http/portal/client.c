#include "http/portal/client.h"

#include "account/record.h"
#include "base/clock.h"
#include "http/connection.h"
#include "http/portal/portal.h"

/* What X-Forwarded-For says so far, read from left to right. */
struct forwarded_for {
	struct slice proxies;
	struct ip_address client;
	bool known;
};

/* Some proxies add the port. */
static bool parse_hop(struct slice text, struct ip_address *out)
{
	struct endpoint endpoint;
	struct fault why;

	return ip_parse(text, out) ||
	       (endpoint_parse(text, &endpoint, &why) && ip_parse(slice_of(endpoint.host), out));
}

/*
 * A client can forge the left part of the header, so a hop that is not a trusted proxy replaces all
 * that came before it.
 */
static void add_hop(struct forwarded_for *chain, struct slice hop)
{
	struct ip_address ip;

	if (!parse_hop(slice_trim(hop), &ip)) {
		chain->known = false;
	} else if (!chain->known || !ip_in_networks(&ip, chain->proxies)) {
		chain->client = ip;
		chain->known = true;
	}
}

/* Some proxies add a line of their own, and leave the client's in place. */
static enum MHD_Result on_header(void *chain, enum MHD_ValueKind kind, const char *name,
				 const char *value)
{
	struct slice rest = slice_of(value);
	struct slice hop;

	(void)kind;
	if (slice_equal_nocase(slice_of(name), SLICE("X-Forwarded-For")))
		while (slice_take_next(&rest, ',', &hop))
			add_hop(chain, hop);
	return MHD_YES;
}

bool portal_client_address(const struct http_request *request, struct ip_address *out)
{
	struct forwarded_for chain = { .proxies = slice_of(
					       portal_options_of(request)->trusted_proxies) };
	bool has_peer = http_peer(request, out);

	if (has_peer && !ip_in_networks(out, chain.proxies))
		return true;
	MHD_get_connection_values(request->connection->mhd, MHD_HEADER_KIND, on_header, &chain);
	if (chain.known)
		*out = chain.client;
	return chain.known || has_peer;
}

/* Only a portal at http://localhost is not HTTPS, and there some browsers drop a Secure cookie. */
static bool is_https(const struct http_request *request)
{
	return slice_starts(slice_of(portal_options_of(request)->passkey->portal_url), "https:");
}

struct slice portal_client_path(const struct http_request *request)
{
	struct slice url = slice_of(portal_options_of(request)->passkey->portal_url);
	struct slice scheme;

	if (!slice_take_until(&url, '/', &scheme) || !slice_skip(&url, "/"))
		return SLICE("");

	struct slice path = slice_of(strchr((const char *)url.ptr, '/'));
	if (!slice_all(path, byte_is_graphic) || slice_has_any(path, ";\"<>&"))
		return SLICE("");
	return path;
}

/*
 * The __Host- prefix keeps sibling hosts from planting a session of their choice, but browsers send
 * such a cookie to every path. So a portal below a path keeps the session in a cookie for that path
 * alone, and believes it only if the host's cookie holds its hash.
 */
static const char host_cookie[] = "__Host-didauth";
static const char path_cookie[] = "__Secure-didauth";
static const char plain_cookie[] = "didauth";

/* Takes cookies up to the next one with this name. */
static bool take_cookie(struct slice *cookies, const char *name, struct slice *value)
{
	while (slice_take_next(cookies, ';', value)) {
		*value = slice_trim(*value);
		if (slice_skip(value, name) && slice_skip(value, "="))
			return true;
	}
	return false;
}

struct slice portal_client_session(const struct http_request *request)
{
	struct slice cookies = http_header(request, "Cookie");
	struct slice rest = cookies;
	struct slice value;
	struct slice session;

	if (!take_cookie(&rest, is_https(request) ? host_cookie : plain_cookie, &value))
		return SLICE("");
	while (take_cookie(&cookies, path_cookie, &session))
		if (slice_is(value, entry_hash_of(session).text))
			return session;
	return value;
}

static void set_cookie(struct http_request *request, const char *name, struct slice value,
		       struct slice path)
{
	unsigned seconds = portal_options_of(request)->passkey->session_ms / MS_PER_SECOND;
	SCOPED_BUFFER(cookie);

	buffer_printf(&cookie, "%s=%.*s; Max-Age=%u; Path=%.*s/; HttpOnly; SameSite=Strict%s", name,
		      SLICE_ARG(value), value.len > 0 ? seconds : 0, SLICE_ARG(path),
		      is_https(request) ? "; Secure" : "");
	if (cookie.failed)
		request->headers.failed = true;
	else
		http_add_header(request, "Set-Cookie", buffer_text(&cookie));
}

void portal_client_set_session(struct http_request *request, struct slice session)
{
	struct slice path = portal_client_path(request);
	struct entry_hash hash = entry_hash_of(session);

	if (!is_https(request)) {
		set_cookie(request, plain_cookie, session, path);
	} else if (path.len == 0) {
		set_cookie(request, host_cookie, session, path);
	} else {
		set_cookie(request, path_cookie, session, path);
		set_cookie(request, host_cookie, slice_of(session.len > 0 ? hash.text : ""),
			   SLICE(""));
	}
}
