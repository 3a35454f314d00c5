/*
 * The one interface for managing accounts. The admin routes, the portal and the operator's
 * commands all go through it to change passkeys, device tokens and invitations.
 *
 * Each operation copies its arguments and calls `done` exactly once, possibly before it returns.
 * Results are JSON, with times in seconds since 1970:
 *
 *   PASSKEY  {"id", "name", "created", "last_used"?, "backup_eligible", "backed_up"}
 *   TOKEN    {"id", "name", "created", "last_used"?, "services": [...], "passkey"?,
 *             "last_address"?, "networks"?: [...], "expires"?}
 *
 * An id is 16 hex digits. No services means all. "passkey" is the id of the one that made the
 * token. A name is the user's own text: see account/entry_name.h.
 *
 * Besides the faults that an operation names, any may give a temporary one, and:
 *
 *   FAULT_EXPIRED            the invitation or session is unknown, used, replaced or over
 *   FAULT_ACCOUNT_DISABLED   for new passkeys and tokens, except by an invitation
 *   FAULT_CONFLICT           a rename of the account is unfinished
 *   FAULT_MALFORMED          an argument; the detail is fit to show
 *   FAULT_AMBIGUOUS_ACCOUNT  the account was enrolled under another spelling meanwhile
 *   FAULT_UNSUPPORTED        passkeys are not set up, or not for this kind of principal
 */
#pragma once

#include "account/accounts.h"
#include "account/device_token_limits.h"
#include "account/passkey_options.h"
#include "base/json.h"

/* Front ends get one from sasl_account_manager(), afresh for each operation. */
struct account_manager {
	struct store_link *store;
	const struct passkey_options *options;
	const struct mail_options *mail; /* for notices of what is added; may be NULL */
	struct slice default_domain;
	const char *via;     /* the front end, for the log; NULL logs nothing */
	const char *by;	     /* who the operator is, for the log; may be NULL */
	const char *address; /* of its client, for the log; may be NULL */

	struct accounts *accounts;	    /* for [accounts] source; may be NULL without one */
	const struct fault *accounts_fault; /* set if there is one, but it could not be opened */
	/* Optional: keep the store and the accounts alive, across a reload, for one operation. */
	void (*hold)(const struct account_manager *manager);
	void (*release)(const struct account_manager *manager);
	void *server; /* these two are for those functions */
	void *setup;
};

/* Who asks. This is checked against the same record that the operation reads or changes. */
struct principal {
	/* These numbers are stored with a pending ceremony. */
	enum principal_role {
		PRINCIPAL_INVITED = 0,	 /* `text` is an invitation */
		PRINCIPAL_SIGNED_IN = 1, /* `text` is a session */
		PRINCIPAL_OPERATOR = 2,	 /* `text` is any account's name */
	} role;
	struct slice text;
	/* Optional: the "account" and "state" of the description that the user acted on. */
	struct slice shown_account; /* else FAULT_WRONG_ACCOUNT */
	struct slice shown_state;   /* else FAULT_CONFLICT */
	/* An operator on behalf of manager.by, whose `shown_state` is a helpdesk_digest(). */
	bool is_helpdesk;
};

/* One of `result` and `why` is NULL. Both are gone when the callback returns. */
typedef void manage_done_fn(void *caller, json_t *result, const struct fault *why);

/*
 * Operator. Replaces any earlier invitation. A lifetime of zero is that of the options.
 * {"account", "url", "expires"}, where the url is PORTAL_URL/invite#INVITATION, and
 * "disabled" if the account is. It stays so until it is enabled.
 */
void manage_invite(struct account_manager manager, struct principal principal, unsigned lifetime_ms,
		   manage_done_fn *done, void *caller);

/*
 * Anyone. {"account", "disabled", "passwords_off", "passkeys": [PASSKEY], "tokens": [TOKEN]}, with
 * "invited_until" while an invitation is open, and for a session "current_passkey", the id that it
 * signed in with. The invited get only {"account"}, and their invitation stays unused.
 * A session also gets "state" and "expires_in": see account/session.h. It gets "helpdesk" if
 * its account is on the help desk.
 */
void manage_describe(struct account_manager manager, struct principal principal,
		     manage_done_fn *done, void *caller);

/*
 * Anyone. {"id", "options"}: PublicKeyCredentialCreationOptionsJSON.
 * FAULT_TOO_LARGE if the account has all the passkeys that it may.
 */
void manage_begin_enrolment(struct account_manager manager, struct principal principal,
			    manage_done_fn *done, void *caller);
/*
 * The same principal; the operator's `text` may be empty. `credential` is a
 * RegistrationResponseJSON, and `name` may be empty. {"account", "passkey": PASSKEY}, once it is
 * safely stored. That uses up an invitation, and the invited user also gets the "session" and
 * "expires" of a sign-in.
 *
 * Any attempt uses up `id`. FAULT_UNKNOWN_EXCHANGE if it is unknown, used or expired;
 * FAULT_CONFLICT if the passkey is enrolled already; FAULT_TOO_LARGE; or WebAuthn's refusals, such
 * as FAULT_WRONG_ORIGIN and FAULT_USER_NOT_VERIFIED.
 */
void manage_finish_enrolment(struct account_manager manager, struct principal principal,
			     struct slice id, json_t *credential, struct slice name,
			     manage_done_fn *done, void *caller);

/*
 * For unauthenticated clients, so limit its rate: each call takes room in the store for a while.
 * {"id", "options"}: PublicKeyCredentialRequestOptionsJSON for a discoverable passkey.
 */
void manage_begin_sign_in(struct account_manager manager, manage_done_fn *done, void *caller);
/*
 * `credential` is an AuthenticationResponseJSON. {"account", "session", "expires"}. A session is a
 * secret in base64url, good on every replica until it expires or its passkey is removed.
 * FAULT_UNKNOWN_EXCHANGE, FAULT_UNKNOWN_PASSKEY, FAULT_CLONED_PASSKEY or WebAuthn's refusals.
 */
void manage_finish_sign_in(struct account_manager manager, struct slice id, json_t *credential,
			   manage_done_fn *done, void *caller);
/* {}, also if the session was over already. */
void manage_sign_out(struct account_manager manager, struct slice session, manage_done_fn *done,
		     void *caller);

struct manage_token {
	struct slice name;
	struct device_token_limits limits;
	bool is_short;
};

/*
 * Signed in, or operator. {"account", "token": TOKEN, "secret"}. The secret cannot be shown again.
 * FAULT_TOO_LARGE if the account has all the tokens that it may.
 */
void manage_create_token(struct account_manager manager, struct principal principal,
			 const struct manage_token *token, manage_done_fn *done, void *caller);

/*
 * Signed in. {"link", "url", "expires_in"}, where the url is PORTAL_URL/profile#LINK. Whoever has
 * the link can redeem it, once, for a token of this name. FAULT_TOO_LARGE as above.
 */
void manage_create_device_link(struct account_manager manager, struct principal principal,
			       struct slice name, manage_done_fn *done, void *caller);
/* {"account", "name"}, and the link stays unused. FAULT_UNKNOWN_EXCHANGE if it is used or old. */
void manage_describe_device_link(struct account_manager manager, struct slice link,
				 manage_done_fn *done, void *caller);
/* The result of manage_create_token(). Any attempt uses the link up. */
void manage_redeem_device_link(struct account_manager manager, struct slice link,
			       manage_done_fn *done, void *caller);
/* {}, also if it was used already. */
void manage_cancel_device_link(struct account_manager manager, struct slice link,
			       manage_done_fn *done, void *caller);

/*
 * Signed in. These three are the steps of sasl/bind_did.c, which verifies the proof before the
 * last. They give {"audience"}, {"account"}, and {"account", "did": {"id", "name", "did", ...}}.
 */
void manage_begin_did_challenge(struct account_manager manager, struct principal principal,
				unsigned max_dids, manage_done_fn *done, void *caller);
void manage_take_did_challenge(struct account_manager manager, struct principal principal,
			       struct slice audience, manage_done_fn *done, void *caller);
void manage_bind_did(struct account_manager manager, struct principal principal, struct slice did,
		     struct slice name, unsigned max_dids, manage_done_fn *done, void *caller);

/*
 * Signed in, or operator. `id` is a passkey's or a token's, else FAULT_NOT_FOUND. Both give the
 * account as manage_describe() would afterwards. A passkey takes its sessions with it, and the
 * tokens that it made, except those whose ids `kept_ids` lists between spaces.
 */
void manage_rename(struct account_manager manager, struct principal principal, struct slice id,
		   struct slice name, manage_done_fn *done, void *caller);
void manage_revoke(struct account_manager manager, struct principal principal, struct slice id,
		   struct slice kept_ids, manage_done_fn *done, void *caller);
/* Operator. Every passkey and token, and the invitation. The same result. */
void manage_revoke_all(struct account_manager manager, struct principal principal,
		       manage_done_fn *done, void *caller);

/* Operator. Disabling ends the sessions and the invitation for good. The same result. */
void manage_set_disabled(struct account_manager manager, struct principal principal, bool disabled,
			 manage_done_fn *done, void *caller);
/* Operator; whoever is signed in may only turn their own off. The same result. */
void manage_set_passwords(struct account_manager manager, struct principal principal, bool on,
			  manage_done_fn *done, void *caller);

/*
 * Operator. Forgets the account: also what was retired, its last logins and wrong passwords, and
 * that it was disabled or had passwords off. The same result. FAULT_NOT_FOUND if nothing was
 * stored.
 */
void manage_delete(struct account_manager manager, struct principal principal, manage_done_fn *done,
		   void *caller);
/*
 * Operator. Moves all that is stored to another name, and describes that. After a temporary fault,
 * asking again finishes it. FAULT_NOT_FOUND if nothing is stored; FAULT_CONFLICT if the new name
 * has passkeys, tokens or DIDs; FAULT_NO_ACCOUNT if there is a source, and it lacks the new name.
 */
void manage_rename_account(struct account_manager manager, struct principal principal,
			   struct slice new_name, manage_done_fn *done, void *caller);

/*
 * Operator. Brings back what was retired when the account left its source, which must have it
 * again. The same result. FAULT_NO_ACCOUNT; FAULT_NOT_FOUND if nothing is retired; FAULT_CONFLICT
 * if it has enrolled since or, unless `any_id` is set, if it has another stable id now.
 */
void manage_revive(struct account_manager manager, struct principal principal, bool any_id,
		   manage_done_fn *done, void *caller);
