/* didauth accept-loss */
#include "cli/admin/context.h"
#include "cli/output.h"

static bool run(const struct arguments *args, struct fault *why)
{
	SCOPED(site_close) struct site site = { 0 };

	if (!site_open_to_restore(&site, args, why))
		return false;

	enum store_contents contents = store_contents(site.link, why);
	if (contents == STORE_UNREACHABLE || contents == STORE_UNUSED)
		return false;
	/* An empty Redis that a daemon uses must not come to need persistence by this. */
	if (!site.needed_restoring ||
	    (contents == STORE_EMPTY && site.config.store.url[0] != '\0')) {
		print_line("The store reports no loss; nothing was changed.");
		return true;
	}
	if (!site_accept(&site, why))
		return false;
	if (site.daemon_is_elsewhere)
		return refuse(why, FAULT_BAD_SETTING,
			      "the running daemon does not use the state_dir %s: give this command "
			      "the daemon's settings",
			      site.config.store.state_dir);
	print_line("The store counts as complete with what it holds.");
	print_note("Accounts that it has forgotten are enabled: disable them again.");
	return true;
}

COMMAND(accept_loss) = {
	.name = "accept-loss",
	.summary = "Resume logins without the persistent data that the store has lost",
	.details = "Lost passkeys and device tokens stay lost, and disabled accounts can log in "
		   "again.\n"
		   "If there is a backup, run didauth import instead.",
	.flags = FLAGS(&site_config_flag, &site_set_flag),
	.run = run,
};
