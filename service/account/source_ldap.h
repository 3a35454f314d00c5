/* Accounts from an LDAP directory: a DID's account is named by the one entry that lists the DID. */
#pragma once

#include "account/source.h"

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

extern const struct account_source account_source_ldap;
