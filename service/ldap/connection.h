/* One connection of ldap/client.h, and the operations on it. */
#pragma once

#include "ldap/client.h"

struct ldap_link {
	LDAP *ld;
	size_t server;
	unsigned step_ms;
	int64_t deadline_ms; /* of the task */
	int64_t step_deadline_ms;
	int64_t idle_since_ms;
	struct ldap_conncb on_connect;
};

/* `tls` is libldap's TLS context, or NULL. NULL on failure. */
MUST_USE struct ldap_link *ldap_link_open(const char *url,
					  const struct ldap_client_options *options, void *tls,
					  int64_t deadline_ms, struct fault *why);
/* Takes NULL. */
void ldap_link_close(struct ldap_link *link);

/*
 * A simple bind. The server's "no" is FAULT_BAD_PASSWORD, and so is an empty DN or password.
 * A "yes" that its password policy restricts is FAULT_ACCOUNT_DISABLED.
 */
MUST_USE bool ldap_link_bind(struct ldap_link *link, const char *dn, const char *password,
			     struct fault *why);

struct ldap_query {
	const char *base;
	int scope;
	const char *filter;
	const char *const *attributes; /* ends in NULL */
	int max_entries;
};

/* Zero is valid to free. */
struct ldap_found {
	LDAPMessage *result;
	int count;
	bool has_more; /* than max_entries */
};

void ldap_found_free(struct ldap_found *found);
#define SCOPED_FOUND(name) SCOPED(ldap_found_free) struct ldap_found name = { 0 }

void ldap_values_free(struct berval ***values);
#define SCOPED_VALUES SCOPED(ldap_values_free) struct berval **
struct slice ldap_value_slice(const struct berval *value);

/* A base that does not exist is FAULT_NOT_FOUND. */
MUST_USE bool ldap_link_search(struct ldap_link *link, const struct ldap_query *query,
			       struct ldap_found *out, struct fault *why);
/* A missing attribute does not hold the value. A missing entry is FAULT_NOT_FOUND. */
MUST_USE bool ldap_link_compare(struct ldap_link *link, const char *dn, const char *attribute,
				const char *value, bool *holds, struct fault *why);
