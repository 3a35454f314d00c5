#include "net/address.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

enum {
	V4_OFFSET = 12,
	V4_BITS = 32,
	V6_BITS = 128,
	V6_NETWORK_BYTES = 8,
	MAX_DNS_NAME = 253,
	MAX_DNS_LABEL = 63
};

static const struct ip_address mapped_prefix = { .bytes = { [10] = 0xff, [11] = 0xff } };

struct network {
	struct ip_address base;
	size_t bits;
};

bool ip_parse(struct slice text, struct ip_address *out)
{
	struct ip_text copy;

	*out = mapped_prefix;
	return slice_to_text(text, copy.text, sizeof(copy.text)) &&
	       (inet_pton(AF_INET, copy.text, out->bytes + V4_OFFSET) == 1 ||
		inet_pton(AF_INET6, copy.text, out->bytes) == 1);
}

bool ip_from_bytes(struct slice bytes, struct ip_address *out)
{
	*out = mapped_prefix;
	if (bytes.len != sizeof(struct in_addr) && bytes.len != sizeof(struct in6_addr))
		return false;
	memcpy(out->bytes + sizeof(out->bytes) - bytes.len, bytes.ptr, bytes.len);
	return true;
}

bool ip_from_socket(const struct sockaddr *address, struct ip_address *out)
{
	const struct sockaddr_in *v4 = (const void *)address;
	const struct sockaddr_in6 *v6 = (const void *)address;
	struct slice bytes = { 0 };

	if (address->sa_family == AF_INET)
		bytes = slice_from(&v4->sin_addr, sizeof(v4->sin_addr));
	else if (address->sa_family == AF_INET6)
		bytes = slice_from(&v6->sin6_addr, sizeof(v6->sin6_addr));
	return ip_from_bytes(bytes, out);
}

bool ip_is_v4(const struct ip_address *ip)
{
	return memcmp(ip->bytes, mapped_prefix.bytes, V4_OFFSET) == 0;
}

struct ip_text ip_format(const struct ip_address *ip)
{
	struct ip_text out;

	if (ip_is_v4(ip))
		inet_ntop(AF_INET, ip->bytes + V4_OFFSET, out.text, sizeof(out.text));
	else
		inet_ntop(AF_INET6, ip->bytes, out.text, sizeof(out.text));
	return out;
}

static bool parse_network(struct slice text, struct network *out)
{
	struct slice base = text;
	bool has_length = slice_has(text, '/') && slice_take_until(&text, '/', &base);
	uint64_t width = slice_has(base, ':') ? V6_BITS : V4_BITS;
	uint64_t length = width;

	if (!ip_parse(base, &out->base) || (has_length && !slice_to_number(text, width, &length)))
		return false;
	out->bits = (size_t)(V6_BITS - width + length);
	return true;
}

/* An IPv6 network such as ::/0 does not take in IPv4 by way of the mapped form. */
static bool network_has(const struct network *n, const struct ip_address *ip)
{
	size_t whole = n->bits / 8;
	size_t spare = n->bits % 8;

	return ip_is_v4(&n->base) == ip_is_v4(ip) && memcmp(n->base.bytes, ip->bytes, whole) == 0 &&
	       (spare == 0 || (n->base.bytes[whole] ^ ip->bytes[whole]) >> (8 - spare) == 0);
}

bool ip_check_networks(struct slice list, struct fault *why)
{
	struct network network;
	struct slice word;

	while (slice_take_word(&list, &word))
		if (!parse_network(word, &network))
			return refuse(why, FAULT_MALFORMED,
				      "\"%.*s\" is not an address or a network such as 10.1.0.0/16",
				      SLICE_ARG(word));
	return true;
}

bool ip_in_networks(const struct ip_address *ip, struct slice list)
{
	struct network network;
	struct slice word;

	while (slice_take_word(&list, &word))
		if (parse_network(word, &network) && network_has(&network, ip))
			return true;
	return false;
}

bool ip_is_loopback(const struct ip_address *ip)
{
	return ip_in_networks(ip, SLICE("127.0.0.0/8 ::1"));
}

struct slice ip_rate_key(const struct ip_address *ip)
{
	return slice_from(ip->bytes, ip_is_v4(ip) ? sizeof(ip->bytes) : V6_NETWORK_BYTES);
}

static bool is_label_byte(uint8_t c)
{
	return byte_is_alnum(c) || c == '-';
}

static bool is_label(struct slice label)
{
	return label.len > 0 && label.len <= MAX_DNS_LABEL && slice_all(label, is_label_byte) &&
	       !slice_starts(label, "-") && !slice_ends(label, "-");
}

bool host_is_dns_name(struct slice name)
{
	struct slice label;

	if (name.len > MAX_DNS_NAME)
		return false;
	while (slice_take_until(&name, '.', &label))
		if (!is_label(label))
			return false;
	return is_label(name) && !slice_all(name, byte_is_digit);
}

bool host_is_local(const char *host)
{
	struct ip_address ip;

	return slice_is(slice_of(host), "localhost") ||
	       (ip_parse(slice_of(host), &ip) && ip_is_loopback(&ip));
}

bool byte_is_in_host_name(uint8_t c)
{
	return byte_is_alnum(c) || c == '-' || c == '.' || c == '_';
}

bool host_take_from_url(struct slice *in, struct slice *host)
{
	struct ip_address ip;

	if (slice_skip(in, "["))
		return slice_take_until(in, ']', host) && ip_parse(*host, &ip);
	*host = slice_take_while(in, byte_is_in_host_name);
	return true;
}

static bool take_host(struct slice *in, struct slice *host)
{
	if (slice_skip(in, "["))
		return slice_take_until(in, ']', host) && slice_skip(in, ":");
	return slice_take_until(in, ':', host);
}

bool endpoint_parse(struct slice text, struct endpoint *out, struct fault *why)
{
	struct slice rest = text;
	struct slice host;
	uint64_t port;

	*out = (struct endpoint){ 0 };
	if (slice_skip(&rest, "unix:")) {
		if (rest.len == 0 || !slice_to_text(rest, out->path, sizeof(out->path)))
			return refuse(why, FAULT_MALFORMED,
				      "a socket's path must have 1 to %zu bytes",
				      sizeof(out->path) - 1);
		return true;
	}
	if (!take_host(&rest, &host) || host.len == 0 ||
	    !slice_to_text(host, out->host, sizeof(out->host)) ||
	    !slice_to_number(rest, UINT16_MAX, &port) || port == 0)
		return refuse(why, FAULT_MALFORMED,
			      "\"%.*s\" is not unix:PATH, HOST:PORT or [IPV6]:PORT",
			      SLICE_ARG(text));
	out->port = (uint16_t)port;
	return true;
}

struct endpoint_text endpoint_format(const struct endpoint *endpoint)
{
	struct endpoint_text out;

	if (endpoint->path[0] != '\0')
		snprintf(out.text, sizeof(out.text), "%s", endpoint->path);
	else if (strchr(endpoint->host, ':') != NULL)
		snprintf(out.text, sizeof(out.text), "[%s]:%u", endpoint->host, endpoint->port);
	else
		snprintf(out.text, sizeof(out.text), "%s:%u", endpoint->host, endpoint->port);
	return out;
}

bool endpoint_make(struct slice host, uint64_t port, struct endpoint *out)
{
	struct ip_address ip;

	*out = (struct endpoint){ .port = (uint16_t)port };
	return port > 0 && port <= UINT16_MAX && host.len > 0 &&
	       (slice_all(host, byte_is_in_host_name) || ip_parse(host, &ip)) &&
	       slice_to_text(host, out->host, sizeof(out->host));
}

bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
	return a->port == b->port && strcmp(a->host, b->host) == 0;
}
