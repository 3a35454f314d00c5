/* One connection of ldap/client.h, and the operations on it. */
#pragma once

#include "ldap/client.h"

struct directory_connection {
	LDAP *ld;
	size_t server;
	unsigned step_ms;
	int64_t deadline_ms; /* of the whole operation */
	int64_t step_deadline_ms;
	int64_t idle_since_ms;
	struct ldap_conncb on_connect;
};

/* `tls` is libldap's TLS context, or NULL. NULL on failure. */
MUST_USE struct directory_connection *
directory_connection_open(const char *url, const struct directory_client_options *options,
			  void *tls, int64_t deadline_ms, struct fault *why);
/* Takes NULL. */
void directory_connection_close(struct directory_connection *conn);

/*
 * A simple bind. The server's "no" is FAULT_BAD_PASSWORD, and so is an empty DN or password.
 * A "yes" that its password policy restricts is FAULT_ACCOUNT_DISABLED.
 */
MUST_USE bool directory_connection_bind(struct directory_connection *conn, const char *dn,
					const char *password, struct fault *why);

struct directory_query {
	const char *base;
	int scope;
	const char *filter;
	const char *const *attributes; /* ends in NULL */
	int max_entries;
};

/* Zero is valid to free. */
struct directory_entries {
	LDAPMessage *result;
	int count;
	bool has_more; /* than max_entries */
};

void directory_entries_free(struct directory_entries *found);
#define SCOPED_ENTRIES(name) SCOPED(directory_entries_free) struct directory_entries name = { 0 }

void directory_values_free(struct berval ***values);
#define SCOPED_VALUES SCOPED(directory_values_free) struct berval **
struct slice directory_value_slice(const struct berval *value);

/* A base that does not exist is FAULT_NOT_FOUND. */
MUST_USE bool directory_connection_search(struct directory_connection *conn,
					  const struct directory_query *query,
					  struct directory_entries *out, struct fault *why);
/*
 * The same for any number of entries, a page at a time (RFC 2696). `cookie` is empty for the first
 * page, and again after the last. max_entries is the size of a page.
 */
MUST_USE bool directory_connection_search_page(struct directory_connection *conn,
					       const struct directory_query *query,
					       struct buffer *cookie, struct directory_entries *out,
					       struct fault *why);
/* A missing attribute does not hold the value. A missing entry is FAULT_NOT_FOUND. */
MUST_USE bool directory_connection_compare(struct directory_connection *conn, const char *dn,
					   const char *attribute, const char *value, bool *holds,
					   struct fault *why);
