#include "http/portal/client.h"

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

/* The prefix keeps sibling hosts from planting a session of their choice. */
static const char *cookie_name(const struct http_request *request)
{
	return is_https(request) ? "__Host-didauth" : "didauth";
}

struct slice portal_client_session(const struct http_request *request)
{
	return slice_of(MHD_lookup_connection_value(request->connection->mhd, MHD_COOKIE_KIND,
						    cookie_name(request)));
}

void portal_client_set_session(struct http_request *request, struct slice session)
{
	unsigned seconds = portal_options_of(request)->passkey->session_ms / MS_PER_SECOND;
	SCOPED_BUFFER(cookie);

	buffer_printf(&cookie, "%s=%.*s; Max-Age=%u; Path=/; HttpOnly; SameSite=Strict%s",
		      cookie_name(request), SLICE_ARG(session), session.len > 0 ? seconds : 0,
		      is_https(request) ? "; Secure" : "");
	if (cookie.failed)
		request->headers.failed = true;
	else
		http_add_header(request, "Set-Cookie", buffer_text(&cookie));
}
