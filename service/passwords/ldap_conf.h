/* saslauthd.conf: "key: value" lines that say how to find a user in LDAP, and check a password. */
#pragma once

#include "base/arena.h"
#include "ldap/client.h"

enum password_ldap_method {
	PASSWORD_LDAP_BIND,	/* search for the user, then bind */
	PASSWORD_LDAP_FASTBIND, /* the "filter" is the user's DN */
	PASSWORD_LDAP_CUSTOM,	/* search, then compare with password_attribute */
};

/* No string of its own is NULL. Bases, filters and group_dn hold the tokens of ldap_pattern.h. */
struct password_ldap_conf {
	struct directory_client_options client;
	int method;
	const char *base;
	const char *filter;
	int scope;
	const char *password_attribute;
	const char *default_realm;

	int group_by_filter; /* otherwise group_attribute of group_dn lists the members */
	const char *group_dn;
	const char *group_attribute;
	const char *group_base;
	const char *group_filter;
	int group_scope;
};

/* The strings go into the arena. A failure names the line. */
MUST_USE bool password_ldap_conf_read(const char *name, struct slice text, struct arena *a,
				      struct password_ldap_conf *out, struct fault *why);
bool password_ldap_conf_has_group(const struct password_ldap_conf *conf);
