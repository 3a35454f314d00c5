/* Derived keys as Key AVPs (RFC 6734). None pass unless the site has a number for their type. */
#pragma once

#include "diameter/local_node.h"
#include "sasl/front.h"

void keys_write(struct buffer *out, const struct site *site, struct sasl_keys keys);
/* Passes over keys of other types. *out lies in the arena. */
MUST_USE bool keys_read(struct slice avps, const struct site *site, struct arena *a,
			struct sasl_keys *out, struct fault *why);
