#include "mail/server_url.h"

enum {
	MAX_HOST_NAME = 253,
	MAX_LABEL = 63
};

static const struct {
	const char *scheme;
	uint16_t tls_port;
	uint16_t starttls_port;
} protocols[] = {
	[MAIL_IMAP] = { .scheme = "imap", .tls_port = 993, .starttls_port = 143 },
	[MAIL_SMTP] = { .scheme = "smtp", .tls_port = 465, .starttls_port = 587 },
};

static bool is_label_byte(uint8_t c)
{
	return byte_is_alnum(c) || c == '-';
}

static bool is_host_byte(uint8_t c)
{
	return is_label_byte(c) || c == '.';
}

bool mail_is_host_name(struct slice name)
{
	if (name.len == 0 || name.len > MAX_HOST_NAME || slice_ends(name, "."))
		return false;
	for (struct slice label; slice_take_next(&name, '.', &label);)
		if (label.len == 0 || label.len > MAX_LABEL || !slice_all(label, is_label_byte))
			return false;
	return true;
}

static bool read_url(enum mail_protocol protocol, struct slice url, struct mail_server_url *out)
{
	if (!slice_skip_nocase(&url, protocols[protocol].scheme))
		return false;
	out->uses_starttls = !slice_skip_nocase(&url, "s");
	if (!slice_skip(&url, "://"))
		return false;

	struct slice host = slice_take_while(&url, is_host_byte);
	uint64_t port = out->uses_starttls ? protocols[protocol].starttls_port
					   : protocols[protocol].tls_port;
	if (slice_skip(&url, ":") &&
	    !slice_to_number(slice_take_while(&url, byte_is_digit), UINT16_MAX, &port))
		return false;
	slice_skip(&url, "/");
	return url.len == 0 && mail_is_host_name(host) && endpoint_make(host, port, &out->endpoint);
}

bool mail_server_url_parse(enum mail_protocol protocol, struct slice url,
			   struct mail_server_url *out, struct fault *why)
{
	const char *scheme = protocols[protocol].scheme;

	if (!read_url(protocol, url, out))
		return refuse(why, FAULT_BAD_SETTING,
			      "expected %ss://HOST[:PORT], or %s://HOST[:PORT] for STARTTLS",
			      scheme, scheme);
	return true;
}

bool mail_servers_of(const struct mail_options *options, struct mail_servers *out)
{
	return read_url(MAIL_IMAP, slice_of(options->imap), &out->imap) &&
	       read_url(MAIL_SMTP, slice_of(options->smtp), &out->smtp);
}
