/* Stands in for directory.c in a build without libldap. */
#include "account/source_ldap.h"

static bool absent(struct fault *why)
{
	return refuse(why, FAULT_UNSUPPORTED, "this build has no LDAP; build with libldap");
}

struct source_ldap *source_ldap_new(const struct source_ldap_options *options, struct fault *why)
{
	(void)options;
	absent(why);
	return NULL;
}

void source_ldap_free(struct source_ldap *directory)
{
	(void)directory;
}

bool source_ldap_find(struct source_ldap *directory, struct slice did, int64_t deadline_ms,
		      struct buffer *account, struct fault *why)
{
	(void)directory, (void)did, (void)deadline_ms, (void)account;
	return absent(why);
}

bool source_ldap_check_name(struct source_ldap *directory, struct slice name, int64_t deadline_ms,
			    struct name_status *out, struct fault *why)
{
	(void)directory, (void)name, (void)deadline_ms, (void)out;
	return absent(why);
}
