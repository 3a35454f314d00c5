#include "config/service_links.h"

#include "net/address.h"

static bool is_port(struct slice text)
{
	uint64_t port;

	return slice_to_number(text, UINT16_MAX, &port) && port > 0;
}

static bool is_address(struct slice text)
{
	struct ip_address ip;

	return ip_parse(text, &ip);
}

static bool is_protocol(struct slice text)
{
	return slice_lists(SLICE("tcp udp sctp"), text);
}

/* Such as tcp://10.0.0.1:80 or tcp://[fd00::1]:80. */
static bool is_url(struct slice text)
{
	struct slice protocol;
	struct endpoint endpoint;
	struct fault why;

	return slice_take_until(&text, ':', &protocol) && is_protocol(protocol) &&
	       slice_skip(&text, "//") && endpoint_parse(text, &endpoint, &why) &&
	       is_address(slice_of(endpoint.host));
}

static bool is_name_byte(uint8_t c)
{
	return (c >= 'A' && c <= 'Z') || byte_is_digit(c) || c == '_';
}

static enum service_link with_value(bool fits)
{
	return fits ? SERVICE_LINK_EXACT : SERVICE_LINK_NAME_ONLY;
}

/* `suffix` is what would follow the Service's name and an underscore. */
static enum service_link match_suffix(struct slice suffix, struct slice value)
{
	struct slice port;

	if (slice_is(suffix, "SERVICE_HOST"))
		return with_value(is_address(value));
	if (slice_is(suffix, "SERVICE_PORT") || slice_starts(suffix, "SERVICE_PORT_"))
		return with_value(is_port(value));
	if (slice_is(suffix, "PORT"))
		return with_value(is_url(value));

	if (!slice_skip(&suffix, "PORT_") || !slice_take_until(&suffix, '_', &port) ||
	    !is_port(port))
		return SERVICE_LINK_NONE;
	if (!slice_skip(&suffix, "TCP") && !slice_skip(&suffix, "UDP") &&
	    !slice_skip(&suffix, "SCTP"))
		return SERVICE_LINK_NONE;
	if (suffix.len == 0)
		return with_value(is_url(value));
	if (slice_is(suffix, "_PROTO"))
		return with_value(is_protocol(value));
	if (slice_is(suffix, "_PORT"))
		return with_value(slice_equal(value, port));
	if (slice_is(suffix, "_ADDR"))
		return with_value(is_address(value));
	return SERVICE_LINK_NONE;
}

/* A Service's name may have any number of words, so each place where it could end is tried. */
enum service_link service_link_match(struct slice name, struct slice value)
{
	enum service_link best = SERVICE_LINK_NONE;

	if (!slice_all(name, is_name_byte))
		return SERVICE_LINK_NONE;
	for (struct slice word; slice_take_until(&name, '_', &word);) {
		enum service_link match = match_suffix(name, value);

		if (match > best)
			best = match;
	}
	return best;
}
