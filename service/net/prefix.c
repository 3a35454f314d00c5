#include "net/prefix.h"

#include <stdio.h>
#include <string.h>

enum {
	ALL_BITS = 128,
	V4_MAPPING_BITS = 96
};

static const struct {
	bool is_v4;
	uint8_t bits;
} kinds[PREFIX_KIND_COUNT] = {
	[PREFIX_V4_ADDRESS] = { .is_v4 = true, .bits = ALL_BITS },
	[PREFIX_V4_24] = { .is_v4 = true, .bits = V4_MAPPING_BITS + 24 },
	[PREFIX_V6_64] = { .bits = 64 },
	[PREFIX_V6_56] = { .bits = 56 },
	[PREFIX_V6_48] = { .bits = 48 },
	[PREFIX_V6_32] = { .bits = 32 },
};

struct prefix_list prefix_list_of(const struct ip_address *address,
				  const uint8_t allowances[PREFIX_KIND_COUNT])
{
	struct prefix_list list = { 0 };
	bool is_v4 = ip_is_v4(address);

	for (size_t i = 0; i < PREFIX_KIND_COUNT; i++) {
		if (kinds[i].is_v4 != is_v4 || allowances[i] == 0)
			continue;
		list.items[list.count++] = (struct prefix){
			.network = prefix_network(address, kinds[i].bits),
			.bits = kinds[i].bits,
			.allowance = allowances[i],
		};
	}
	return list;
}

struct ip_address prefix_network(const struct ip_address *address, unsigned bits)
{
	struct ip_address network = { 0 };

	memcpy(network.bytes, address->bytes, bits / 8);
	return network;
}

struct slice prefix_key(const struct prefix *prefix)
{
	return slice_from(prefix->network.bytes, prefix->bits / 8);
}

struct prefix_text prefix_format(const struct ip_address *network, unsigned bits)
{
	struct ip_text address = ip_format(network);
	struct prefix_text out;

	if (bits == ALL_BITS)
		snprintf(out.text, sizeof(out.text), "%s", address.text);
	else
		snprintf(out.text, sizeof(out.text), "%s/%u", address.text,
			 ip_is_v4(network) ? bits - V4_MAPPING_BITS : bits);
	return out;
}
