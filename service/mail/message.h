/* Writes the plain-text messages that didauthd sends (RFC 5322). */
#pragma once

#include "base/buffer.h"

struct mail_message {
	struct slice to;
	const char *subject; /* our own words, in ASCII */
	struct slice body;   /* UTF-8, with a line feed after each line */
};

/*
 * FAULT_MALFORMED unless it is one bare LOCAL@DOMAIN. Quoting, comments and routes are refused, so
 * an address that passes is safe in a header and in an SMTP command.
 */
MUST_USE bool mail_address_check(struct slice address, struct fault *why);

/* Appends the whole message, with CRLF. It checks both addresses. */
MUST_USE bool mail_message_write(struct buffer *out, struct slice from,
				 const struct mail_message *message, struct fault *why);
