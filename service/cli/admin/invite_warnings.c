#include "cli/admin/invite_warnings.h"

#include "cli/output.h"

void invite_warnings_print(const struct config *config, const json_t *account)
{
	size_t passkeys = json_count(json_object_get(account, "passkeys"));

	if (config->portal.listener.listen[0] == '\0')
		print_note("The portal is off in this configuration, so the link may lead nowhere. "
			   "Set [portal] listen.");
	if (passkeys >= config->passkey.max_passkeys)
		print_note("The account is full: it may have %u passkeys. The link cannot add one "
			   "until you remove one with didauth remove.",
			   config->passkey.max_passkeys);
	if (json_is_true(json_object_get(account, "passwords_off")))
		print_note("Passwords are off for this name. If that was meant for an earlier "
			   "owner, run didauth passwords on.");
	if (passkeys > 0)
		print_note(
			"The account's earlier passkeys still work. If one is lost, find it with "
			"didauth account, and remove it with didauth remove.");
}
