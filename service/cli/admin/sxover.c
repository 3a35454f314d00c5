/*
 * The commands for realm crossover by SXOVER-PLUS. didauth realm-key creates, rotates and lists the
 * keys of a home realm, and didauth keymap issues a user's keymap under them. Both work on files
 * alone, and need neither the daemon nor its configuration.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "cli/command.h"
#include "cli/output.h"
#include "client/challenge.h"
#include "sxover/keymap.h"
#include "sxover/realm_keys.h"

static const struct flag new_flag = {
	.name = "new",
	.value = "DOMAIN",
	.help = "Make the file, with a first key",
};
static const struct flag rotate_flag = {
	.name = "rotate",
	.help = "Add a key for new keymaps; the old ones keep working",
};
static const struct flag retire_flag = {
	.name = "retire",
	.value = "NUMBER",
	.help = "Remove a key, which ends every keymap issued under it",
};
static const struct flag encalg_flag = {
	.name = "encalg",
	.value = "NUMBER",
	.help = "Of the new key: 18, 19 or 20 (default: 20)",
};
static const struct flag home_realm_flag = {
	.name = "realm",
	.value = "NAME",
	.help = "The home daemon's [server] realm",
};
static const struct flag output_flag = {
	.name = "output",
	.value = "FILE",
	.help = "Where to write it; a new file",
	.letter = 'o',
};

static bool add_key(const struct command_line *args, struct realm_keys *keys, struct fault *why)
{
	unsigned encalg = CIPHER_DEFAULT_ENCALG;

	return flag_number(args, &encalg_flag, 18, 20, &encalg, why) &&
	       realm_keys_add(keys, (int32_t)encalg, why);
}

static bool create_key_file(const struct command_line *args, struct realm_keys **keys,
			    struct fault *why)
{
	SCOPED_BUFFER(text);

	*keys = realm_keys_new(slice_of(flag_value(args, &new_flag)), why);
	if (*keys == NULL || !add_key(args, *keys, why))
		return false;
	realm_keys_write(&text, *keys);
	return buffer_check(&text, why) &&
	       file_write(args->operand, buffer_slice(&text), 0600, FILE_MUST_BE_NEW, why);
}

/* The file keeps its owner and mode, or the daemon could no longer read it. */
static bool replace_key_file(const char *path, const struct realm_keys *keys, struct fault *why)
{
	struct stat old;
	SCOPED_BUFFER(text);
	SCOPED_BUFFER(temp_path);

	realm_keys_write(&text, keys);
	buffer_printf(&temp_path, "%s.new", path);
	if (stat(path, &old) != 0)
		return file_error(path, why);
	if (!buffer_check(&text, why) || !buffer_check(&temp_path, why) ||
	    !file_write(buffer_text(&temp_path), buffer_slice(&text), old.st_mode & ACCESSPERMS,
			FILE_MAY_REPLACE, why))
		return false;
	if (lchown(buffer_text(&temp_path), old.st_uid, old.st_gid) == 0 &&
	    rename(buffer_text(&temp_path), path) == 0)
		return true;
	file_error(path, why);
	unlink(buffer_text(&temp_path));
	return false;
}

/*
 * The lock keeps two commands that run at once from losing one of their new keys. It is on the
 * directory, because the file itself is replaced.
 */
static bool update_key_file(const struct command_line *args, struct realm_keys **keys,
			    struct fault *why)
{
	char path[PATH_MAX];
	char copy[PATH_MAX];
	unsigned keyno = 0;

	if (realpath(args->operand, path) == NULL)
		return file_error(args->operand, why);
	memcpy(copy, path, strlen(path) + 1);
	SCOPED(file_close) int dir = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (dir < 0 || flock(dir, LOCK_EX) != 0)
		return file_error(path, why);

	*keys = realm_keys_load(path, why);
	if (*keys == NULL || !flag_number(args, &retire_flag, 1, UINT32_MAX, &keyno, why))
		return false;

	bool changed = keyno > 0 ? realm_keys_retire(*keys, keyno, why) : add_key(args, *keys, why);
	if (!changed || !replace_key_file(path, *keys, why))
		return false;
	if (fsync(dir) != 0)
		return file_error(path, why);
	print_note("Copy the file to every replica, and reload them.");
	return true;
}

static bool print_keys(const struct command_line *args, const struct realm_keys *keys,
		       struct fault *why)
{
	SCOPED_JSON list = json_array();

	for (const struct realm_key *k = keys->list; k < keys->list + keys->count; k++) {
		if (!flag_given(args, &json_flag))
			print_line("%s key %" PRIu32 ", encalg %" PRId32 ", made %s", keys->domain,
				   k->keyno, k->key.encalg, k->made);
		else if (json_array_append_new(
				 list, json_pack("{sI si ss}", "keyno", (json_int_t)k->keyno,
						 "encalg", k->key.encalg, "made", k->made)) != 0)
			return out_of_memory(why);
	}
	SCOPED_JSON all = json_pack("{ss sO}", "domain", keys->domain, "keys", list);
	return !flag_given(args, &json_flag) || print_json(all, why);
}

static bool run_realm_key(const struct command_line *args, struct fault *why)
{
	bool adds = flag_given(args, &new_flag) || flag_given(args, &rotate_flag);
	int actions = flag_given(args, &new_flag) + flag_given(args, &rotate_flag) +
		      flag_given(args, &retire_flag);
	SCOPED_REALM_KEYS keys = NULL;

	if (actions > 1)
		return refuse(why, FAULT_BAD_SETTING,
			      "give only one of --new, --rotate and --retire");
	if (flag_given(args, &encalg_flag) && !adds)
		return refuse(why, FAULT_BAD_SETTING, "--encalg goes with --new or --rotate");

	bool ok = true;
	if (flag_given(args, &new_flag))
		ok = create_key_file(args, &keys, why);
	else if (actions > 0)
		ok = update_key_file(args, &keys, why);
	else
		keys = realm_keys_load(args->operand, why);
	return ok && keys != NULL && print_keys(args, keys, why);
}

COMMAND(realm_key) = {
	.name = "realm-key",
	.summary = "Make, rotate and list a realm's keys for SXOVER-PLUS",
	.details = "FILE is the daemon's [sxover] key_file. DOMAIN is that of its accounts.",
	.operand = "FILE",
	.flags = FLAGS(&new_flag, &rotate_flag, &retire_flag, &encalg_flag, &json_flag),
	.run = run_realm_key,
};

static bool run_keymap(const struct command_line *args, struct fault *why)
{
	const char *realm = flag_value(args, &home_realm_flag);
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
	.flags = FLAGS(&home_realm_flag, &output_flag),
	.run = run_keymap,
};
