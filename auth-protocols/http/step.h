/* A step of an exchange, as the API's JSON. */
#pragma once

#include "sasl/front.h"

/* An account or identity that is not UTF-8 fails the buffer. */
void step_write(struct buffer *out, const struct sasl_step *step);
