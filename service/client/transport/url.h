/* Parses the URL of a server to log in to. */
#pragma once

#include "client/transport/transport.h"

enum server_url_protocol {
	SERVER_URL_SMTP,
	SERVER_URL_IMAP,
	SERVER_URL_DOVECOT,
	SERVER_URL_SASLAUTHD,
	SERVER_URL_HTTP
};

struct server_url {
	enum server_url_protocol protocol;
	enum transport_tls tls;
	struct endpoint endpoint; /* a host name is in lower case, without a closing dot */
};

/* "SCHEME://HOST[:PORT]" or "SCHEME:PATH". Fails with FAULT_BAD_SETTING. */
MUST_USE bool server_url_parse(struct slice text, struct server_url *out, struct fault *why);
