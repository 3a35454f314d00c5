/* IP addresses, networks, and the endpoints that settings name. Nothing here touches a socket. */
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "base/fault.h"

/* IPv4 is held in its mapped form, so that each address has one representation. */
struct ip_address {
	uint8_t bytes[16];
};

struct ip_text {
	char text[INET6_ADDRSTRLEN];
};

MUST_USE bool ip_parse(struct slice text, struct ip_address *out);
/* False for other families, such as unix sockets. */
MUST_USE bool ip_from_socket(const struct sockaddr *address, struct ip_address *out);
/* From the 4 or 16 bytes of an address. */
MUST_USE bool ip_from_bytes(struct slice bytes, struct ip_address *out);
struct ip_text ip_format(const struct ip_address *ip);
bool ip_is_v4(const struct ip_address *ip);
bool ip_is_loopback(const struct ip_address *ip);
/* What a rate is counted by: an IPv4 address, or an IPv6 /64. It lies within `ip`. */
struct slice ip_rate_key(const struct ip_address *ip);

/* A list is addresses or CIDR networks between spaces, as a setting holds it. */
MUST_USE bool ip_check_networks(struct slice list, struct fault *why);
bool ip_in_networks(const struct ip_address *ip, struct slice list);

/* Labels of letters, digits and inner hyphens, with no closing dot, and not an IP address. */
bool host_is_dns_name(struct slice name);
/* Whether the name or address is that of loopback. */
bool host_is_local(const char *host);
/* Laxer, for the hosts that a URL names: private names often have underscores. */
bool byte_is_in_host_name(uint8_t c);
/* Takes such a name, which may be empty, or an address in brackets. Fails only for the latter. */
MUST_USE bool host_take_from_url(struct slice *in, struct slice *host);

/* "unix:PATH", "HOST:PORT" or "[IPV6]:PORT". */
struct endpoint {
	char path[sizeof(((struct sockaddr_un *)0)->sun_path)]; /* empty for TCP */
	char host[256];
	uint16_t port;
};

MUST_USE bool endpoint_parse(struct slice text, struct endpoint *out, struct fault *why);

struct endpoint_text {
	char text[sizeof("[]:65535") + sizeof(((struct endpoint *)0)->host)];
};

/* The bare path, or host and port as a URL has them. */
struct endpoint_text endpoint_format(const struct endpoint *endpoint);

/* TCP endpoints from a host and a port that come separately, as in Redis's replies. */

/* False unless the host is a name or an IP address, and the port is from 1 to 65535. */
MUST_USE bool endpoint_make(struct slice host, uint64_t port, struct endpoint *out);
bool endpoint_equal(const struct endpoint *a, const struct endpoint *b);
