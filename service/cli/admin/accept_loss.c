/*
 * didauth accept-loss. A daemon whose store has lost its persistent data defers logins, because it
 * has forgotten which accounts are disabled. This command lets it go on without a backup.
 */
#include "cli/admin/change_log.h"
#include "cli/admin/context.h"
#include "cli/output.h"

static bool run(const struct command_line *args, struct fault *why)
{
	SCOPED(admin_context_close) struct admin_context admin = { 0 };

	if (!admin_context_open_to_restore(&admin, args, why))
		return false;

	enum store_contents contents = store_contents(admin.link, why);
	if (contents == STORE_UNREACHABLE || contents == STORE_UNUSED)
		return false;
	/* Accepting an empty Redis that a daemon uses would make it need persistence. */
	if (!admin.needed_restoring ||
	    (contents == STORE_EMPTY && admin.config.store.url[0] != '\0')) {
		print_line("The store reports no loss; nothing was changed.");
		return true;
	}

	bool accepted = admin_context_accept(&admin, why);
	change_log_write("accept-loss", accepted ? NULL : why);
	if (!accepted)
		return false;
	if (admin.daemon_is_elsewhere)
		return refuse(why, FAULT_BAD_SETTING,
			      "the running daemon does not use the state_dir %s: give this command "
			      "the daemon's settings",
			      admin.config.store.state_dir);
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
	.flags = FLAGS(&admin_config_flag, &admin_set_flag),
	.run = run,
};
