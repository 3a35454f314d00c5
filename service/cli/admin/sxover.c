/* didauth keymap */
#include "base/file.h"
#include "cli/command.h"
#include "cli/output.h"
#include "client/challenge.h"
#include "sxover/keymap.h"

static const struct flag home_flag = { "realm", "NAME", "The home daemon's [server] realm" };
static const struct flag output_flag = { "output", "FILE", "Where to write it; a new file", 'o' };

static bool run(const struct arguments *args, struct fault *why)
{
	const char *realm = flag_value(args, &home_flag);
	const char *path = flag_value(args, &output_flag);
	SCOPED_BUFFER(text);

	if (!client_challenge_allows(slice_of(realm)))
		return refuse(
			why, FAULT_BAD_SETTING,
			"give the home daemon's realm, such as mail.example.org, with --realm");
	if (path == NULL)
		return refuse(why, FAULT_BAD_SETTING, "name the new file with --output");

	SCOPED_REALM_KEYS keys = realm_keys_load(args->operand, why);
	if (keys == NULL || !keymap_issue(keys, realm, &text, why) ||
	    !file_write(path, buffer_slice(&text), 0600, FILE_MUST_BE_NEW, why))
		return false;
	print_note("Wrote %s. It is a secret: give it to one user, over a private channel.", path);
	return true;
}

COMMAND(keymap) = {
	.name = "keymap",
	.summary = "Issue a keymap, with which a user logs in at other realms",
	.details = "KEYS is the realm key file. The user names the keymap in DIDAUTH_KEYMAP.",
	.operand = "KEYS",
	.flags = FLAGS(&home_flag, &output_flag),
	.run = run,
};
