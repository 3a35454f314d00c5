/*
 * The part of the management interface that shows who is there. It is for the operator alone, and
 * changes nothing: a leaver whom it sees is not retired. As in account/manage.h, each operation
 * copies its arguments and calls `done` exactly once, possibly before it returns.
 *
 *   ROW      {"account", "state", "disabled", "passwords", "passkeys", "dids", "devices",
 *             "retired", "invited_until"?, "lock_unknown"?, LOGINS}
 *   LOGINS   "last_password_login"?, "last_device_token_login"?, "last_login_token_login"?,
 *            "last_did_login"?, "last_passkey_login"?, "last_external_login"?
 *   SUMMARY  {"accounts", "matching", "enabled", "disabled", "locked", "gone", "not_enrolled",
 *             "passwords", "using_password", "lock_unknown", "as_of"}
 *
 * "state" is the first of "gone", "disabled", "locked" and "enabled" that holds. A row's
 * "passkeys", "dids", "devices" and "retired" are counts. "passwords" is false if a right one would
 * be refused.
 */
#pragma once

#include "account/activity.h"
#include "account/manage.h"

enum {
	LISTING_MAX_PAGE = 500,
	LISTING_MAX_DAYS = 1000, /* last logins are kept a little longer than this */
	LISTING_PASSWORD_DAYS = 30,
};

/* A row must pass every filter that is set. */
struct listing_query {
	bool not_enrolled;    /* no passkey, DID or device */
	bool using_password;  /* passwords work, and one was used within LISTING_PASSWORD_DAYS */
	bool gone;	      /* from the source, which must be set */
	unsigned unused_days; /* no login of any kind for so long */
	struct slice search;  /* a part of the name, in any letter case */

	struct slice cursor; /* the "next" of the page before */
	unsigned limit; /* up to LISTING_MAX_PAGE; zero for every row, which no daemon may ask */
	bool all_locks; /* without a limit: leave no "lock_unknown", however long it takes */
};

/*
 * {"accounts": [ROW], "summary": SUMMARY, "next"?}, in the order of the names. The summary counts
 * the whole site, but for "matching". On a large site a page's rows are chosen and counted from a
 * snapshot of the time "as_of", and then read afresh; so a page can be short and still have "next".
 * FAULT_MALFORMED for the query. Needs manager.accounts or manager.accounts_fault.
 */
void manage_list_accounts(struct account_manager manager, const struct listing_query *query,
			  manage_done_fn *done, void *caller);

/*
 * What manage_describe() gives the operator, and "known", "state", "passwords", LOGINS,
 * "listed_dids": [{"did", "source"}] and "retired": [{"at", "passkeys", "tokens", "dids"}].
 * If those cannot be told, as in an outage of the source, it has "unchecked" with the reason.
 */
void manage_inspect_account(struct account_manager manager, struct slice name, manage_done_fn *done,
			    void *caller);

/* The member of LOGINS for a kind of proof other than PROOF_NONE. */
const char *listing_login_member(enum proof_kind kind);
