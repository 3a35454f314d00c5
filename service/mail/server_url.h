/* Where users' apps reach the site's mail servers: imap[s]://HOST[:PORT], and likewise smtp. */
#pragma once

#include "mail/options.h"
#include "net/address.h"

enum mail_protocol {
	MAIL_IMAP,
	MAIL_SMTP,
};

/* No URL means plain text, since the apps send a password. */
struct mail_server_url {
	struct endpoint endpoint;
	bool uses_starttls; /* otherwise TLS from the start */
};

struct mail_servers {
	struct mail_server_url imap;
	struct mail_server_url smtp;
};

/* ASCII labels of letters, digits and hyphens, between dots. */
bool mail_is_host_name(struct slice name);
MUST_USE bool mail_server_url_parse(enum mail_protocol protocol, struct slice url,
				    struct mail_server_url *out, struct fault *why);
/* False unless both are set. */
MUST_USE bool mail_servers_of(const struct mail_options *options, struct mail_servers *out);
