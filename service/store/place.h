/* The endpoints of Redis servers, as other servers name them. */
#pragma once

#include "net/address.h"

/* False unless the host is a name or an IP address, and the port is one. */
MUST_USE bool place_make(struct slice host, uint64_t port, struct endpoint *out);
bool place_equal(const struct endpoint *a, const struct endpoint *b);
