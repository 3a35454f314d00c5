#include "net/public_address.h"

#include <netinet/in.h>

/* IANA's special-purpose registry, multicast, and what is reserved. */
#define SPECIAL_V4                                                                     \
	"0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 " \
	"192.0.0.0/24 192.0.2.0/24 192.31.196.0/24 192.52.193.0/24 192.88.99.0/24 "    \
	"192.168.0.0/16 192.175.48.0/24 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 " \
	"224.0.0.0/3"
/* Azure serves each machine its own configuration here, outside any special range. */
#define CLOUD_V4 "168.63.129.16"

/* Only this block is global unicast, so what lies outside it needs no list. */
#define GLOBAL_V6 "2000::/3"
/* Protocol assignments with Teredo, documentation, 6to4 and AS112. */
#define SPECIAL_V6 "2001::/23 2001:db8::/32 3fff::/20 2002::/16 2620:4f:8000::/48"
/* On a network without IPv4, this is the way to every IPv4 host. */
#define NAT64 "64:ff9b::/96"

static bool v4_is_public(const struct ip_address *ip)
{
	return !ip_in_networks(ip, SLICE(SPECIAL_V4 " " CLOUD_V4));
}

static bool last_bytes_are_public(const struct ip_address *ip)
{
	size_t size = sizeof(struct in_addr);
	struct ip_address v4;

	return ip_from_bytes(slice_from(ip->bytes + sizeof(ip->bytes) - size, size), &v4) &&
	       v4_is_public(&v4);
}

bool ip_is_public(const struct ip_address *ip)
{
	if (ip_is_v4(ip))
		return v4_is_public(ip);
	if (ip_in_networks(ip, SLICE(NAT64)))
		return last_bytes_are_public(ip);
	return ip_in_networks(ip, SLICE(GLOBAL_V6)) && !ip_in_networks(ip, SLICE(SPECIAL_V6));
}

bool ip_may_be_called(const struct ip_address *ip, const char *allow_networks)
{
	return ip_is_public(ip) || ip_in_networks(ip, slice_of(allow_networks));
}
