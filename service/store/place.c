#include "store/place.h"

#include <string.h>

bool place_make(struct slice host, uint64_t port, struct endpoint *out)
{
	struct ip_address ip;

	*out = (struct endpoint){ .port = (uint16_t)port };
	return port > 0 && port <= UINT16_MAX && host.len > 0 &&
	       (slice_all(host, byte_is_in_host_name) || ip_parse(host, &ip)) &&
	       slice_to_text(host, out->host, sizeof(out->host));
}

bool place_equal(const struct endpoint *a, const struct endpoint *b)
{
	return a->port == b->port && strcmp(a->host, b->host) == 0;
}
