/* The [mail] section. */
#pragma once

enum {
	MAIL_MAX_DOMAINS = 256
};

/* Each is "" if unset. */
struct mail_options {
	/* What users' apps are told. The servers are URLs: see mail/server_url.h. */
	const char *domains; /* between spaces */
	const char *imap;
	const char *smtp;
	/* How we send mail ourselves. Without a relay none is sent. */
	const char *relay; /* a URL */
	const char *from;
};
