/* The channel binding that a program gave libsasl2, in the form of RFC 5056. */
#pragma once

#include <sasl/sasl.h>

#include "base/buffer.h"

/* Appends its type, ":" and its bytes; nothing for NULL. */
void cyrus_add_binding(struct buffer *out, const sasl_channel_binding_t *binding);
