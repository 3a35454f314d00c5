/* Bodies of type application/x-www-form-urlencoded. */
#pragma once

#include "base/buffer.h"

/* Appends the field's value; nothing if it is absent. A field that comes twice is malformed. */
MUST_USE bool http_form_field(struct slice body, const char *name, struct buffer *out,
			      struct fault *why);
