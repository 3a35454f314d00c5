/* Derived keys as Key AVPs (RFC 6734). None is sent or read unless a key type is configured. */
#pragma once

#include "diameter/local_node.h"
#include "sasl/front.h"

void diameter_keys_write(struct buffer *out, const struct diameter_local_node *local,
			 struct sasl_keys keys);
/* Skips keys of other types. *out is allocated in the arena. */
MUST_USE bool diameter_keys_read(struct slice avps, const struct diameter_local_node *local,
				 struct arena *a, struct sasl_keys *out, struct fault *why);
