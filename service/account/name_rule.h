/*
 * The name rule: which account a typed name means.
 *
 * Two names are one account if they are equal after trimming and the key folding of name_fold.h,
 * where a domain is the same in Unicode and in xn-- form, and a name without one is in the default
 * domain. Records are stored under the key folding alone, so one account can have up to four keys.
 *
 * In all of these, an empty `default_domain` is none.
 */
#pragma once

#include "account/name.h"

enum account_name_match {
	NAME_MATCH_EXACT,
	NAME_MATCH_DOMAIN, /* the rule for the domain, and the local part byte for byte */
	NAME_MATCH_FOLDED, /* the whole rule */
};

/* FAULT_WRONG_ACCOUNT unless `typed` means `account`. */
MUST_USE bool account_name_check_means(struct slice typed, struct slice account,
				       struct slice default_domain, enum account_name_match match,
				       struct fault *why);

/*
 * Appends a 16-bit field for each key that the account's record could have, unless the list has a
 * name with that key. The typed name comes first.
 */
void account_name_add_spellings(struct buffer *list, struct slice typed,
				struct slice default_domain);
/* Appends the name of a new account: as typed, but trimmed and with the default domain. */
void account_name_add_qualified(struct buffer *out, struct slice typed,
				struct slice default_domain);
/* The same with the domain in xn-- form, so that all spellings give one key. */
void account_name_add_canonical(struct buffer *out, struct slice typed,
				struct slice default_domain);

/* Without white space of any script at either end. */
struct slice account_name_trim(struct slice name);
