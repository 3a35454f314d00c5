/*
 * A source of accounts: a list that the site keeps, such as the accounts file or an LDAP
 * directory. To add one, fill in a struct account_source in a file of its own, let
 * config/settings_accounts.c accept its name, and give it a row in accounts.c. That file asks the
 * sources in order, and runs those that block on threads of their own, so a source is plain
 * synchronous code that knows nothing of loops or logins.
 */
#pragma once

#include "base/buffer.h"

struct accounts_options;

struct account_query {
	struct slice text;   /* the DID, or the name */
	int64_t deadline_ms; /* on the steady clock, for a source that blocks */
};

/* Zero at first. Each source adds what it knows, and clears nothing that an earlier one set. */
struct account_answer {
	bool complete; /* no later source is asked */

	/* For a DID: its account, which either lasts as long as the source or lies in `storage`. */
	struct slice account;
	struct buffer storage;

	/* For a name. */
	bool known;
	const char *did_source; /* where a DID is listed for it, in words; NULL if nowhere */
	bool refused;		/* the source would refuse its logins */
};

/*
 * May run on many threads at once. To know nothing is a success. A failure ends the search, and
 * is a temporary fault if the source is unreachable.
 */
typedef bool account_find_fn(void *state, const struct account_query *query,
			     struct account_answer *answer, struct fault *why);

/* One account of a source. The slices are gone when the callback that gets them returns. */
struct source_account {
	struct slice name; /* in the source's own spelling */
	bool locked;
	struct slice id;      /* stays when it is renamed, and is not given again; may be empty */
	struct slice mailbox; /* tells two people apart where there is no id; may be empty */
	struct slice dids;    /* between spaces */
};

/* A failure ends the search or the listing. */
typedef bool source_account_fn(void *context, const struct source_account *account,
			       struct fault *why);

struct account_source {
	const char *name; /* for [accounts] source */
	/* Leaves *state NULL if the options do not use this source. They outlive the state. */
	bool (*open)(const struct accounts_options *options, void **state, struct fault *why);
	void (*close)(void *state); /* may be NULL */
	/* How long one query may take. NULL for a source that never blocks. */
	unsigned (*timeout_ms)(const void *state);

	/*
	 * Both are NULL for a source without DIDs.
	 * FAULT_NO_ACCOUNT for a DID that must get no account at all, such as a locked user's.
	 */
	account_find_fn *find_by_did;
	account_find_fn *find_by_name;

	/* Who exists. Both may block. The first calls `each` once, or never without the name. */
	bool (*find_account)(void *state, const struct account_query *query,
			     source_account_fn *each, void *context, struct fault *why);
	bool (*list_accounts)(void *state, source_account_fn *each, void *context,
			      struct fault *why);
	/* Optional, where that is much quicker: the same without locks and ids. */
	bool (*list_names)(void *state, source_account_fn *each, void *context, struct fault *why);
};
