/*
 * The tokens in saslauthd.conf's filters and DNs:
 *
 *   %u  the name     %U  its part before "@"     %d  its part after "@"
 *   %r  the realm    %R  "@" and the realm       %s  the service
 *   %D  the user's DN                            %%  "%"
 *   %1 to %9  labels of %d, or else of %r, from the right
 */
#pragma once

#include "base/arena.h"

struct password_ldap_tokens {
	struct slice name;
	struct slice realm;
	struct slice service;
	struct slice user_dn;
};

enum password_ldap_syntax {
	PASSWORD_LDAP_IN_FILTER,
	PASSWORD_LDAP_IN_DN
};

/* Escapes each value for a filter or for a DN. A token without a value gives nothing. */
MUST_USE bool password_ldap_pattern_expand(const char *pattern,
					   const struct password_ldap_tokens *tokens,
					   enum password_ldap_syntax escape_for, struct arena *a,
					   const char **out, struct fault *why);
MUST_USE bool password_ldap_pattern_check_filter(const char *pattern, struct fault *why);
bool password_ldap_pattern_reads_realm(const char *pattern);
/* From the front of a filter, the next attribute that it compares with %u or %U. */
bool password_ldap_pattern_take_naming_attribute(struct slice *filter, struct slice *out);
