/* SMTP AUTH (RFC 4954), after STARTTLS (RFC 3207) where the URL asks for it; then a message. */
#pragma once

#include "client/transport/transport.h"

extern const struct transport_protocol smtp_protocol;

struct smtp_mail {
	const char *from;
	const char *const *to; /* ends in NULL */
	struct slice text;     /* with any line ends */
};

/* Refuses addresses that would not stay within their command. */
MUST_USE bool smtp_check_mail(const struct smtp_mail *mail, struct fault *why);
/* Sends nothing unless the server takes every recipient. */
MUST_USE bool smtp_send_mail(struct transport *transport, const struct smtp_mail *mail,
			     struct fault *why);

/* The text as DATA carries it: CRLF line ends, leading dots doubled, and the closing dot. */
void smtp_encode_text(struct buffer *out, struct slice text);
