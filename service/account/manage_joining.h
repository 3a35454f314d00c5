/* The operations of account/manage.h by which people join: first passkeys, and lists of links. */
#pragma once

#include "account/manage.h"

/*
 * For an account whose password sasl_check_password() has just accepted with `enrols_passkey`.
 * {"id", "options"}, as from manage_begin_enrolment(). The id is all that the password earns, and
 * only the next function takes it. FAULT_LOGIN_REFUSED if the account has ever had a passkey.
 */
void manage_begin_first_passkey(struct account_manager manager, struct slice account,
				manage_done_fn *done, void *caller);
/*
 * As manage_finish_enrolment() for an invited user. FAULT_LOGIN_REFUSED if the account has had a
 * passkey by now or was disabled in between, and FAULT_KEYS_ONLY if its passwords are off.
 */
void manage_finish_first_passkey(struct account_manager manager, struct slice id,
				 json_t *credential, struct slice name, manage_done_fn *done,
				 void *caller);

/* Each includes those before it. */
enum invitation_scope {
	INVITE_UNINVITED, /* accounts that are enabled, and have no passkey and no delivered link */
	INVITE_UNENROLLED, /* also those with a link, which is replaced */
	INVITE_ANY,
};

/*
 * Operator. As manage_invite(), with "replaced" if a link was open, but the new link counts as
 * undelivered until the next function is called. An account outside the scope gives {"account",
 * "skipped"}, which is "disabled", "enrolled" or "invited".
 */
void manage_prepare_invitation(struct account_manager manager, struct principal principal,
			       unsigned lifetime_ms, enum invitation_scope scope,
			       manage_done_fn *done, void *caller);
/* Takes the "url" of that result. {}, also if the link has been used or replaced since. */
void manage_confirm_invitation(struct account_manager manager, struct slice url,
			       manage_done_fn *done, void *caller);

/* Signed in, or operator. {"last_password_login"?}, which may be an hour behind. */
void manage_describe_password_use(struct account_manager manager, struct principal principal,
				  manage_done_fn *done, void *caller);
