/* Whether an account exists and may log in. Logins and lookups share one check. */
#pragma once

#include "account/accounts.h"

/*
 * Any of the names may be empty. They and the arena must last until `done`.
 *
 * A password back end accepts many spellings of one user. So a name that was given with a password
 * is also refused if an account with a similar name is disabled: see account/name_fold.h.
 */
struct account_status_check {
	struct store_link *store;
	struct arena *arena;
	struct slice aliases;	    /* all names of a password's user, as 16-bit fields */
	struct slice account;	    /* refused only if it is disabled itself */
	struct slice spellings;	    /* likewise its other spellings, as 16-bit fields */
	struct slice password_name; /* one such name */
	bool by_password;	    /* so FAULT_KEYS_ONLY for a name whose passwords are off */
	/* Once, possibly at once. `why` is NULL, that, FAULT_ACCOUNT_DISABLED, or an outage. */
	void (*done)(void *caller, const struct fault *why);
	void *caller;
};

void account_check_enabled(const struct account_status_check *check);

struct account_info {
	bool known;	      /* to a source or to the store */
	bool disabled;	      /* for at least one mechanism */
	bool partly_disabled; /* only by a similar name or by a source, so others may work */
};

/* One of `info` and `why` is NULL. */
typedef void account_info_fn(void *caller, const struct account_info *info,
			     const struct fault *why);

/* Copies the name. Calls `done` exactly once, possibly before it returns. */
void account_look_up(struct accounts *accounts, struct store_link *store, struct slice name,
		     struct arena *a, account_info_fn *done, void *caller);
