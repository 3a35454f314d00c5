/* Who may log in, and as which account. Proving a DID grants nothing until this says so. */
#pragma once

#include "account/source_cache.h"
#include "account/source_ldap.h"
#include "base/arena.h"
#include "store/store.h"

struct accounts_options {
	const char *source;	    /* the one that says who exists; "" for none */
	const char *userdb;	    /* Dovecot's socket */
	const char *accounts_file;  /* "" for none */
	const char *default_domain; /* of names without one; "" for none */
	bool admit_any;		    /* gives a DID that no account lists an account of its own */
	const char *admit_any_domain;
	bool distinct_domains; /* as in [passwords], since DIDs are bound by password */
	struct source_ldap_options directory; /* asked of a DID that the file does not list */
};

/* One serves all threads. The options must outlive it. NULL on failure. */
MUST_USE struct accounts *accounts_new(const struct accounts_options *options, struct fault *why);
/* Once every lookup has called back. Takes NULL. */
void accounts_free(struct accounts *accounts);
size_t accounts_count(const struct accounts *accounts);

struct slice accounts_default_domain(const struct accounts *accounts);

/* Whether [accounts] source is set. Takes NULL. */
bool accounts_has_source(const struct accounts *accounts);
/* Whether there is a source that could know this name: admit_any's are beyond it. Takes NULL. */
bool accounts_source_covers(const struct accounts *accounts, struct slice name);
/* Needs a source. See source_cache_ask(). */
void accounts_ask_source(struct accounts *accounts, const struct source_question *question);

/* For account/listing.h. The sources that are in use, and NULL past the last one. */
const struct account_source *accounts_source_at(const struct accounts *accounts, size_t index,
						void **state);
const struct accounts_options *accounts_options_of(const struct accounts *accounts);
struct listing_state *accounts_listing_state(const struct accounts *accounts);

enum listing_detail {
	LIST_EVERYTHING,
	LIST_QUICKLY, /* without Dovecot's locks and ids, which take two lookups for each name */
};

/*
 * These two block, so the daemon may call them only off its loops. They ask the source, or without
 * one the accounts file, and use no cache. Ids are as records hold them, and the DIDs include those
 * of the accounts file. The first calls `each` for every account, and the second at most once.
 */
MUST_USE bool accounts_list(struct accounts *accounts, enum listing_detail detail,
			    source_account_fn *each, void *context, struct fault *why);
MUST_USE bool accounts_find(struct accounts *accounts, struct slice name, source_account_fn *each,
			    void *context, struct fault *why);

/* Whether the accounts file has this name, in any ASCII case. */
bool accounts_file_lists(const struct accounts *accounts, struct slice name);
/* That name as the file spells it; empty if it has none. */
struct slice accounts_listed_name(const struct accounts *accounts, struct slice name);
/* Whether it is a name that admit_any would give to some DID. */
bool accounts_is_derived(const struct accounts *accounts, struct slice name);

/* Whether it is the default domain, or the file or admit_any gives any account in it. */
bool accounts_has_domain(const struct accounts *accounts, struct slice domain);

/* The name by which the rules for passwords know an account. It lies within `account`. */
struct slice accounts_password_name(const struct accounts *accounts, struct slice account);

bool accounts_has_keys_only(const struct accounts *accounts);
/* See source_file_list_keys_only(). */
MUST_USE bool accounts_list_keys_only(const struct accounts *accounts, struct slice name,
				      struct buffer *out, struct fault *why);
/*
 * Whether a password may authenticate this name: see source_file_check_not_keys_only(). With a
 * source, accounts in other domains are left to account_check_enabled(), which can ask it.
 */
MUST_USE bool accounts_check_not_keys_only(const struct accounts *accounts, struct slice name,
					   bool by_domain, struct fault *why);

/* `account` lasts as long as the caller's arena and `accounts`. It is empty if `why` is set. */
typedef void account_done_fn(void *caller, struct slice account, const struct fault *why);

enum did_search {
	SEARCH_ALL,
	/* Also removes an account's binding of a DID that is listed for it: one more read. */
	SEARCH_ALL_AND_UNBIND,
	SEARCH_LISTED_AND_UNBIND, /* the same, but bindings and admit_any give no account */
};

/* Calls `done` exactly once, possibly before it returns. FAULT_NO_ACCOUNT if there is none. */
void accounts_find_by_did(struct accounts *accounts, struct store_link *store, struct slice did,
			  enum did_search search, struct arena *a, account_done_fn *done,
			  void *caller);
/*
 * Takes the `why` pointer of that callback, not a copy. True if the DID has no account because
 * nobody knows it, so that it may be given one. That is not so for the DID of a locked entry.
 */
bool accounts_did_is_unknown(const struct fault *why);

/* One of `answer` and `why` is NULL. */
typedef void accounts_name_fn(void *caller, const struct account_answer *answer,
			      const struct fault *why);

/* What the sources say of a name. Calls `done` exactly once, possibly before it returns. */
void accounts_find_by_name(struct accounts *accounts, struct store_link *store, struct slice name,
			   struct arena *a, accounts_name_fn *done, void *caller);
