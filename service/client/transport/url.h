/* The places that a client can log in to, as URLs. */
#pragma once

#include "client/transport/transport.h"

enum url_protocol {
	URL_SMTP,
	URL_IMAP,
	URL_DOVECOT,
	URL_SASLAUTHD,
	URL_HTTP
};

struct url {
	enum url_protocol protocol;
	enum relay_tls tls;
	struct endpoint endpoint; /* a host name is in lower case, without a closing dot */
};

/* "SCHEME://HOST[:PORT]" or "SCHEME:PATH". Fails with FAULT_BAD_SETTING. */
MUST_USE bool url_parse(struct slice text, struct url *out, struct fault *why);
