/* The LDAP directory of accounts, asked as for a login. */
#include "base/clock.h"
#include "cli/doctor/report.h"

void checkup_directory(struct checkup *c)
{
	const struct source_ldap_options *options = &c->config->accounts.directory;
	struct fault why;
	SCOPED_BUFFER(account);

	/* Settings that cannot be used are among the daemon's complaints. */
	struct source_ldap *directory =
		options->servers[0] != '\0' ? source_ldap_new(options, &why) : NULL;
	if (directory != NULL &&
	    !source_ldap_find(directory, SLICE("did:example:doctor"),
			      clock_steady_ms() + options->timeout_ms, &account, &why))
		checkup_report(c, "directory-unavailable",
			       "Start it, or correct [directory] servers, the login or the base.",
			       "%s", why.detail);
	source_ldap_free(directory);
}
