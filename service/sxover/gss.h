/*
 * The first message of SXOVER-PLUS as a GSS-API token, and back (section 2.6 of the draft). All
 * later messages are the same in both forms. These append to `out`.
 */
#pragma once

#include "base/buffer.h"

MUST_USE bool sxover_gss_from_sasl(struct slice message, struct buffer *out, struct fault *why);
/* `application_data` is that of the GSS-API channel bindings: "p=TYPE,,TYPE:" and the bytes. */
MUST_USE bool sxover_gss_to_sasl(struct slice token, struct slice application_data,
				 struct buffer *out, struct fault *why);
