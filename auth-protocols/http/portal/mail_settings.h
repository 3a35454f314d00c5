/* The site's mail servers, in each form that a person or an app reads. */
#pragma once

#include "base/json.h"
#include "mail/server_url.h"

/*
 * For the page: {"imap": SERVER, "smtp": SERVER}, each {"host", "port", "starttls"}; or JSON's
 * null if they are not set. NULL if memory has run out.
 */
json_t *mail_settings_view(const struct mail_options *options);

/* Appends the XML of draft-ietf-mailmaint-autoconfig. There must be a domain. */
void mail_settings_write_autoconfig(struct buffer *out, const struct mail_servers *servers,
				    struct slice domains);

struct apple_profile {
	struct mail_servers servers;
	struct slice domains; /* the first completes the address of an account that has none */
	struct slice site;
	struct slice account;
	struct slice device;
	struct slice password;
};

/* Appends an unsigned configuration profile with one mail account. */
void mail_settings_write_apple_profile(struct buffer *out, const struct apple_profile *profile);
