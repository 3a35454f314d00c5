/* Whether an account exists and may log in. Logins and lookups share one check. */
#pragma once

#include "account/accounts.h"

/*
 * Any of the names may be empty. They and the arena must last until `done`.
 *
 * A password back end accepts many spellings of one user. So a name that was given with a password
 * is also refused if an account with a similar name is disabled: see account/name_fold.h. One
 * in another domain does not count if the source shows that it is another person.
 */
struct account_status_check {
	struct store_link *store;
	struct arena *arena;
	struct accounts *accounts;  /* NULL if the source is not to be asked */
	struct slice identity;	    /* what the login proved, which must not have been retired */
	bool by_password;	    /* so it is FAULT_KEYS_ONLY if passwords are off */
	bool by_master;		    /* so the aliases are those of two people */
	struct slice aliases;	    /* all names of a password's user, as 16-bit fields */
	struct slice account;	    /* refused only if it is disabled itself */
	struct slice spellings;	    /* likewise its other spellings, as 16-bit fields */
	struct slice password_name; /* one such name */
	/* Once, possibly at once. `why` is NULL, a refusal, or else an outage. */
	void (*done)(void *caller, const struct fault *why);
	void *caller;
};

void account_check_enabled(const struct account_status_check *check);

struct account_info {
	bool known;	      /* to [accounts] source, or without it to any source or the store */
	bool disabled;	      /* for at least one mechanism */
	bool partly_disabled; /* only by a similar name or by a source, so others may work */
};

/* One of `info` and `why` is NULL. */
typedef void account_info_fn(void *caller, const struct account_info *info,
			     const struct fault *why);

/*
 * Copies the name. Calls `done` exactly once, possibly before it returns. The source is not asked
 * about a name whose logins are relayed to another realm.
 */
void account_look_up(struct accounts *accounts, struct store_link *store, struct slice name,
		     bool is_relayed, struct arena *a, account_info_fn *done, void *caller);
