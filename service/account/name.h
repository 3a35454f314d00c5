/* What may be handed to a host as an account. */
#pragma once

#include "base/fault.h"

enum {
	ACCOUNT_NAME_MAX = 255
};

/* Printable UTF-8 that no host would take for a path, a list, an escape or a DID. */
MUST_USE bool account_name_check(struct slice name, struct fault *why);
