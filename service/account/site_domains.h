/* Whether a name's domain is one that the site has, or could be one that a client made up. */
#pragma once

#include "account/accounts.h"
#include "mail/options.h"

/*
 * A Dovecot that ignores the domain repeats whichever the client chose. A passkey under a made-up
 * one would open the same mailbox unseen by its owner, and the notice would go to that domain.
 * Other sources give the account's own name. FAULT_WRONG_REALM.
 */
MUST_USE bool site_domains_check(const struct accounts *accounts, const struct mail_options *mail,
				 struct slice account, struct fault *why);
