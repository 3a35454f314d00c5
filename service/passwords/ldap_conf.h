/* saslauthd.conf: "key: value" lines that say how to find a user in LDAP, and check a password. */
#pragma once

#include "base/arena.h"
#include "ldap/client.h"

enum ldap_method {
	LDAP_METHOD_BIND,     /* search for the user, then bind */
	LDAP_METHOD_FASTBIND, /* the "filter" is the user's DN */
	LDAP_METHOD_CUSTOM,   /* search, then compare with password_attribute */
};

/* No string of its own is NULL. Bases, filters and group_dn hold the tokens of ldap_pattern.h. */
struct ldap_conf {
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
MUST_USE bool ldap_conf_read(const char *name, struct slice text, struct arena *a,
			     struct ldap_conf *out, struct fault *why);
bool ldap_conf_has_group(const struct ldap_conf *conf);
