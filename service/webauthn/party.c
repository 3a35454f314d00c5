#include "webauthn/party.h"

#include "net/address.h"

enum {
	MAX_PORT = 65535
};

static bool is_domain_byte(uint8_t c)
{
	return (byte_is_alnum(c) && c == byte_lower(c)) || c == '-' || c == '.';
}

static bool is_domain(struct slice name)
{
	return host_is_dns_name(name) && slice_all(name, is_domain_byte);
}

static bool is_within(struct slice host, const char *domain)
{
	struct slice label;

	while (!slice_is(host, domain))
		if (!slice_take_until(&host, '.', &label))
			return false;
	return true;
}

bool party_check_id(struct slice id, struct fault *why)
{
	if (id.len != 0 && !is_domain(id))
		return refuse(why, FAULT_BAD_SETTING,
			      "expected a domain in lower case, such as example.org: "
			      "no https://, no port, no IP address");
	return true;
}

/* Only as browsers spell an origin, since any other spelling would match none. */
static bool take_web_origin(struct slice *in, struct slice *host)
{
	bool secure = slice_skip(in, "https://");
	uint64_t port;

	if (!secure && !slice_skip(in, "http://"))
		return false;
	*host = slice_take_while(in, is_domain_byte);
	if (!is_domain(*host) || (!secure && !is_within(*host, "localhost")))
		return false;
	return !slice_skip(in, ":") ||
	       (slice_to_number(slice_take_while(in, byte_is_digit), MAX_PORT, &port) &&
		port != (secure ? 443 : 80));
}

static bool is_origin(struct slice text)
{
	struct slice host;

	if (slice_skip(&text, "android:apk-key-hash:"))
		return text.len > 0 && slice_all(text, byte_is_graphic) && !slice_has(text, ',');
	return take_web_origin(&text, &host) && text.len == 0;
}

bool party_check_origins(struct slice list, struct fault *why)
{
	struct slice origin;

	while (slice_take_word(&list, &origin))
		if (!is_origin(origin))
			return refuse(
				why, FAULT_BAD_SETTING,
				"\"%.*s\" is not an origin such as https://example.org: use "
				"lower case, and leave out any path, final slash, comma or :443",
				SLICE_ARG(origin));
	return true;
}

bool party_origin_of(const char *id, struct slice url, struct slice *out, struct fault *why)
{
	struct slice path = url;
	struct slice host;

	if (!take_web_origin(&path, &host) || (path.len > 0 && !slice_starts(path, "/")) ||
	    !slice_all(path, byte_is_graphic) || slice_has_any(path, "?#"))
		return refuse(why, FAULT_BAD_SETTING,
			      "expected an address such as https://login.%s, in lower case and "
			      "without :443; only localhost may use http://",
			      id);
	*out = slice_head(url, url.len - path.len);
	if (!is_within(host, id))
		return refuse(why, FAULT_BAD_SETTING,
			      "browsers do not let %.*s use the passkeys of %s", SLICE_ARG(host),
			      id);
	return true;
}
