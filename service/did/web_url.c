#include "did/web_url.h"

#include "base/codec.h"
#include "base/text.h"
#include "net/address.h"

enum {
	MAX_ID = 2000
};

static bool is_name_char(uint8_t c)
{
	return byte_is_alnum(c) || c == '-' || c == '.';
}

static bool check_name(struct slice name, struct fault *why)
{
	struct slice last = name;
	struct slice label;

	while (slice_take_until(&last, '.', &label))
		continue;
	/* Every spelling of an IPv4 address ends in such a label, and no top-level domain does. */
	if (slice_take_while(&last, byte_is_digit).len > 0)
		return refuse(why, FAULT_INVALID_DID,
			      "the DID's host must be a name, not an IP address");
	if (!host_is_dns_name(name))
		return refuse(why, FAULT_INVALID_DID, "the DID's host is not a valid domain name");
	return true;
}

static bool add_host(struct buffer *out, struct slice host, struct fault *why)
{
	struct slice name = slice_take_while(&host, is_name_char);
	uint64_t port;

	if (!check_name(name, why))
		return false;
	buffer_add_lower(out, name);
	if (host.len == 0)
		return true;
	if (!(slice_skip(&host, "%3A") || slice_skip(&host, "%3a")) || slice_starts(host, "0") ||
	    !slice_to_number(host, UINT16_MAX, &port))
		return refuse(why, FAULT_INVALID_DID,
			      "the DID's host may be followed only by %%3A and a port");
	buffer_add_text(out, ":");
	buffer_add(out, host);
	return true;
}

/* A server may decode a segment, and must not be led out of the path that the DID shows. */
static bool check_segment(struct slice segment, struct fault *why)
{
	SCOPED_BUFFER(decoded);

	if (!percent_decode(&decoded, segment, why))
		return false;

	struct slice plain = buffer_slice(&decoded);
	if (plain.len == 0 || slice_is(plain, ".") || slice_is(plain, "..") ||
	    slice_has_any(plain, "/\\%;?#") || !text_is_printable(plain))
		return refuse(why, FAULT_INVALID_DID, "\"%.*s\" cannot be part of the DID's path",
			      SLICE_ARG(slice_head(segment, 80)));
	return true;
}

bool did_web_host(struct slice id, struct buffer *out, struct fault *why)
{
	struct slice part;

	if (id.len > MAX_ID)
		return refuse(why, FAULT_INVALID_DID, "the DID's host and path are over %d bytes",
			      MAX_ID);
	slice_take_next(&id, ':', &part);
	if (!add_host(out, part, why))
		return false;
	while (slice_take_next(&id, ':', &part))
		if (!check_segment(part, why))
			return false;
	return buffer_check(out, why);
}

bool did_web_url(struct slice id, const char *file, struct buffer *out, struct fault *why)
{
	struct slice part;

	buffer_add_text(out, "https://");
	if (!did_web_host(id, out, why))
		return false;
	slice_take_next(&id, ':', &part);
	if (id.len == 0)
		buffer_add_text(out, "/.well-known");
	while (slice_take_next(&id, ':', &part))
		buffer_printf(out, "/%.*s", SLICE_ARG(part));
	buffer_printf(out, "/%s", file);
	return buffer_check(out, why);
}
