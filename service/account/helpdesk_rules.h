/* Who is on the help desk, and the rules that keep one member from becoming another. */
#pragma once

#include "account/manage.h"
#include "account/record.h"

enum {
	HELPDESK_TOUCH_SECONDS = 300
};

/* For the setting: account names between spaces. */
MUST_USE bool helpdesk_check_list(struct slice list, struct fault *why);

/* By the name rule. False if memory has run out. */
bool helpdesk_has_member(const struct account_manager *manager, struct slice account);
/* FAULT_PROTECTED_ACCOUNT if the name is a member's, or so like one that it could stand for it. */
MUST_USE bool helpdesk_check_unprotected(const struct account_manager *manager, struct slice name,
					 struct fault *why);
/* FAULT_TOUCH_REQUIRED unless the session began within HELPDESK_TOUCH_SECONDS. */
MUST_USE bool helpdesk_check_touch(const json_t *session, struct fault *why);

/*
 * A digest of what the help desk decides by, from a view of the account: its switches, invitation
 * and entries. Logins leave it as it is. False if memory has run out.
 */
MUST_USE bool helpdesk_digest(const json_t *view, struct entry_hash *out, struct fault *why);
/* FAULT_CONFLICT unless `shown` is that digest. */
MUST_USE bool helpdesk_check_digest(const json_t *view, struct slice shown, struct fault *why);
