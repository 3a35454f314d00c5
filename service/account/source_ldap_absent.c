/* Stands in for source_ldap.c in a build without libldap. */
#include "account/accounts.h"

static bool open_directory(const struct accounts_options *options, void **state, struct fault *why)
{
	(void)state;
	if (slice_of(options->directory.servers).len == 0)
		return true;
	return refuse(why, FAULT_UNSUPPORTED,
		      "[directory]: this build has no LDAP; build with libldap");
}

const struct account_source account_source_ldap = { .name = "directory", .open = open_directory };
