#include "client/transport/url.h"

#include "base/text.h"

static const struct scheme {
	const char *name;
	enum server_url_protocol protocol;
	enum transport_tls tls;
	uint16_t port; /* zero where none is customary */
} schemes[] = {
	{ .name = "smtp", .protocol = SERVER_URL_SMTP, .tls = TRANSPORT_STARTTLS, .port = 587 },
	{ .name = "smtps", .protocol = SERVER_URL_SMTP, .tls = TRANSPORT_TLS, .port = 465 },
	{ .name = "imap", .protocol = SERVER_URL_IMAP, .tls = TRANSPORT_STARTTLS, .port = 143 },
	{ .name = "imaps", .protocol = SERVER_URL_IMAP, .tls = TRANSPORT_TLS, .port = 993 },
	{ .name = "http", .protocol = SERVER_URL_HTTP, .tls = TRANSPORT_PLAIN, .port = 80 },
	{ .name = "https", .protocol = SERVER_URL_HTTP, .tls = TRANSPORT_TLS, .port = 443 },
	{ .name = "dovecot", .protocol = SERVER_URL_DOVECOT, .tls = TRANSPORT_PLAIN },
	{ .name = "saslauthd", .protocol = SERVER_URL_SASLAUTHD, .tls = TRANSPORT_PLAIN },
};

static const struct scheme *take_scheme(struct slice *in)
{
	struct slice name;

	if (!slice_take_until(in, ':', &name))
		return NULL;
	for (size_t i = 0; i < COUNT_OF(schemes); i++)
		if (slice_equal_nocase(name, slice_of(schemes[i].name)))
			return &schemes[i];
	return NULL;
}

static bool take_host(struct slice *in, struct endpoint *out)
{
	struct slice host;

	if (!host_take_from_url(in, &host))
		return false;
	if (slice_ends(host, "."))
		host = slice_head(host, host.len - 1);
	if (host.len == 0 || slice_starts(host, ".") ||
	    !slice_to_text(host, out->host, sizeof(out->host)))
		return false;
	text_lower(out->host);
	return true;
}

static bool parse_authority(const struct scheme *scheme, struct slice text, struct endpoint *out,
			    struct fault *why)
{
	uint64_t port = scheme->port;

	if (slice_has(text, '@'))
		return refuse(why, FAULT_BAD_SETTING,
			      "give the account with --user, not in the URL");
	if (!take_host(&text, out))
		return refuse(why, FAULT_BAD_SETTING, "the URL has no valid host name or address");
	if (slice_skip(&text, ":") &&
	    !slice_to_number(slice_take_while(&text, byte_is_digit), UINT16_MAX, &port))
		port = 0;
	if (port == 0)
		return refuse(why, FAULT_BAD_SETTING, "the URL needs a port from 1 to 65535");
	out->port = (uint16_t)port;
	slice_skip(&text, "/");
	if (text.len != 0)
		return refuse(why, FAULT_BAD_SETTING, "the URL must end after its host and port");
	return true;
}

bool server_url_parse(struct slice text, struct server_url *out, struct fault *why)
{
	const struct scheme *scheme = take_scheme(&text);

	*out = (struct server_url){ 0 };
	if (scheme == NULL)
		return refuse(why, FAULT_BAD_SETTING,
			      "the URL must start with smtp://, smtps://, imap://, imaps://, "
			      "http://, https://, dovecot: or saslauthd:");
	out->protocol = scheme->protocol;
	out->tls = scheme->tls;
	if (slice_skip(&text, "//") && !slice_starts(text, "/"))
		return parse_authority(scheme, text, &out->endpoint, why);
	if (scheme->tls != TRANSPORT_PLAIN)
		return refuse(why, FAULT_BAD_SETTING, "write the URL as %s://HOST[:PORT]",
			      scheme->name);
	slice_skip(&text, "unix:"); /* as in the daemon's `listen` setting */
	if (text.len == 0 || !slice_to_text(text, out->endpoint.path, sizeof(out->endpoint.path)))
		return refuse(why, FAULT_BAD_SETTING, "a socket's path must have 1 to %zu bytes",
			      sizeof(out->endpoint.path) - 1);
	return true;
}
