/* Where on the web an identifier such as "example.org%3A8443:users:alice" points. */
#pragma once

#include "base/buffer.h"

/* Checks the whole identifier, and appends HOST or HOST:PORT in lower case. */
MUST_USE bool did_web_host(struct slice id, struct buffer *out, struct fault *why);
/*
 * Appends the URL of a file, such as "did.json", in that place. Both fail
 * with FAULT_INVALID_DID.
 */
MUST_USE bool did_web_url(struct slice id, const char *file, struct buffer *out, struct fault *why);
