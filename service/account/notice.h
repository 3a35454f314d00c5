/* The mail that didauthd sends to an account's user. */
#pragma once

#include "account/passkey_options.h"
#include "account/record.h"
#include "mail/options.h"

/* Appends the account's address. A bare name gets the default domain, or else the sender's. */
void account_notice_add_address(struct buffer *out, const struct mail_options *mail,
				struct slice account, struct slice default_domain);

/* Takes NULL. */
bool account_notice_has_relay(const struct mail_options *mail);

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

/*
 * Tells the account that a member of the help desk has invited it, if there is a relay. The url is
 * mailed too, unless it is empty. No rate limits these, so that other notices cannot crowd one out.
 */
void account_notice_send_invited(const struct account_notice *notice, const char *member,
				 struct slice url);
