/*
 * What the accounts in [portal] helpdesk may do for others. The member is a signed-in principal
 * whose `shown_account` is set; its `shown_state` is not used. Besides the faults of
 * account/manage.h, there are:
 *
 *   FAULT_NOT_PERMITTED      the session's account is not listed
 *   FAULT_TOUCH_REQUIRED     sign in with the passkey again, and then repeat the request
 *   FAULT_PROTECTED_ACCOUNT  a change to a member's account, or to a similar name
 *   FAULT_WRONG_REALM        an invitation in a domain that may be made up
 *   FAULT_NO_ACCOUNT         the list lacks it; for an invitation, also if it is gone or locked
 */
#pragma once

#include "account/listing.h"

enum helpdesk_action {
	HELPDESK_LIST,	  /* as manage_list_accounts() */
	HELPDESK_INSPECT, /* as manage_inspect_account(), and "digest", "protected", "can_mail" */
	/* The rest are changes. Each gives what the operator's function of that name does. */
	HELPDESK_INVITE,
	HELPDESK_MAIL_INVITATION, /* without "url"; FAULT_UNSUPPORTED if there is no relay */
	HELPDESK_DISABLE,
	HELPDESK_ENABLE,
	HELPDESK_REVOKE,
	HELPDESK_PASSWORDS_OFF,
	HELPDESK_PASSWORDS_ON,
	HELPDESK_CLEAR_THROTTLE,
};

struct helpdesk_call {
	enum helpdesk_action action;
	struct listing_query query; /* for the list, which sets the limit itself */
	struct slice account;	    /* for all but the list */
	struct slice digest;	    /* for a change: as it was inspected, else FAULT_CONFLICT */
	struct slice id;	    /* of the entry to revoke */
};

void manage_helpdesk(struct account_manager manager, struct principal member,
		     const struct helpdesk_call *call, manage_done_fn *done, void *caller);
