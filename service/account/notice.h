/* The mail that didauthd sends to an account's user. */
#pragma once

#include "account/passkey_options.h"
#include "account/record.h"
#include "mail/options.h"

/* Appends the account's address. A bare name gets the default domain, or else the sender's. */
void account_notice_add_address(struct buffer *out, const struct mail_options *mail,
				struct slice account, struct slice default_domain);

struct account_notice {
	const struct mail_options *mail; /* may be NULL */
	const struct passkey_options *passkeys;
	struct slice default_domain;
	struct slice account;
	enum entry_kind kind; /* any but an invitation */
	struct slice name;    /* of the entry, or its DID */
	struct slice address; /* of the client; may be empty */
};

/* Tells the account that it has gained an entry, if there is a relay. It never waits or fails. */
void account_notice_send(const struct account_notice *notice);
