/* The rule for what users call their passkeys and devices. */
#pragma once

#include "base/buffer.h"

enum {
	ENTRY_MAX_NAME = 64 /* characters */
};

/* FAULT_MALFORMED, with a detail that is fit to show. */
MUST_USE bool entry_name_check(struct slice name, struct fault *why);
/* Whether a name may hold this character. */
bool entry_name_allows(uint32_t c);
