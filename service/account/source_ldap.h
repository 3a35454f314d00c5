/* Accounts from an LDAP directory: a DID's account is named by the one entry that lists the DID. */
#pragma once

#include "base/buffer.h"

struct source_ldap_options {
	const char *servers; /* "" for no directory */
	bool start_tls;
	const char *ca_file;
	const char *bind_dn;
	const char *bind_password;
	const char *base;
	const char *filter; /* that the entry must match as well; "" for none */
	const char *did_attribute;
	const char *account_attribute;
	unsigned timeout_ms;
};

/* One serves all threads. The options must outlive it. NULL on failure. */
MUST_USE struct source_ldap *source_ldap_new(const struct source_ldap_options *options,
					     struct fault *why);
/* Once every lookup is over. Takes NULL. */
void source_ldap_free(struct source_ldap *directory);

/*
 * Blocks. Fills an empty buffer with the account, or with nothing if no entry lists the DID.
 * FAULT_NO_ACCOUNT if only entries that the filter excludes list it, as when one is locked.
 */
MUST_USE bool source_ldap_find(struct source_ldap *directory, struct slice did, int64_t deadline_ms,
			       struct buffer *account, struct fault *why);

struct name_status {
	bool known;
	bool refused; /* its DIDs cannot log in: its entry is excluded, or is one of several */
};

/* Blocks. A name is known if an entry that lists some DID and passes the filter has it. */
MUST_USE bool source_ldap_check_name(struct source_ldap *directory, struct slice name,
				     int64_t deadline_ms, struct name_status *out,
				     struct fault *why);
