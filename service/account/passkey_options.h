/* The settings of passkeys, device tokens and invitations. */
#pragma once

#include "base/arena.h"
#include "webauthn/party.h"

struct passkey_options {
	struct relying_party party; /* an id of "" turns passkeys off */
	const char *site_name;	    /* what authenticators show */
	const char *portal_url;
	const char *helpdesk;	  /* the accounts that may help others in the portal */
	const char *issue_tokens; /* services whose logins return a device token, or "*" */
	bool lists_credentials;
	unsigned login_ms;
	unsigned enrolment_ms;
	unsigned invitation_ms;
	unsigned session_ms;
	unsigned max_passkeys; /* of one account */
	unsigned max_tokens;
};

static inline bool passkeys_are_on(const struct passkey_options *options)
{
	return options->party.id[0] != '\0';
}

/*
 * Call this once, after reading the settings. It checks them against each other, and fills in those
 * that follow from others. Then the origins include the portal's, and portal_url is set, with no
 * final slash.
 */
MUST_USE bool passkey_options_settle(struct passkey_options *options, struct arena *a,
				     struct fault *why);
/* Gives the options strings of their own, for work that may outlast a reload. */
MUST_USE bool passkey_options_keep(struct passkey_options *options, struct arena *a,
				   struct fault *why);
