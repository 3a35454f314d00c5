/*
 * The networks around a client's address. Whoever has one IPv6 address has a great many, so a limit
 * on an address applies, more loosely, to the wider prefixes too.
 */
#pragma once

#include "net/address.h"

enum prefix_kind {
	PREFIX_V4_ADDRESS,
	PREFIX_V4_24,
	PREFIX_V6_64,
	PREFIX_V6_56,
	PREFIX_V6_48,
	PREFIX_V6_32,
	PREFIX_KIND_COUNT
};

enum {
	MAX_PREFIXES = 4
};

struct prefix {
	struct ip_address network;
	uint8_t bits; /* of the address in its IPv6 form */
	uint8_t allowance;
};

/* From the narrowest to the widest. */
struct prefix_list {
	size_t count;
	struct prefix items[MAX_PREFIXES];
};

struct prefix_text {
	char text[INET6_ADDRSTRLEN + sizeof("/4294967295")];
};

/* `allowances` are in the caller's own unit. A kind whose allowance is zero is left out. */
struct prefix_list prefix_list_of(const struct ip_address *address,
				  const uint8_t allowances[PREFIX_KIND_COUNT]);
/* The address with all but its first `bits`, in whole bytes, set to zero. */
struct ip_address prefix_network(const struct ip_address *address, unsigned bits);
/* The bytes that tell it from all other prefixes. They lie within it. */
struct slice prefix_key(const struct prefix *prefix);
/* In CIDR notation, or as a bare address if it is only one. */
struct prefix_text prefix_format(const struct ip_address *network, unsigned bits);
