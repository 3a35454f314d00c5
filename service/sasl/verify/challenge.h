/* The text of a DID-CHALLENGE challenge: sections 3.3 and 5.2 of the draft. */
#pragma once

#include "base/buffer.h"

/* Appends one with a fresh nonce. `type` is that of the credential asked for, or NULL. */
void did_challenge_write(struct buffer *out, const char *type, const char *realm);
