/* didauth keygen: generates or imports a key, and writes it to a new, encrypted key file. */
#include <sys/stat.h>

#include "base/file.h"
#include "cli/key_flags.h"
#include "cli/output.h"
#include "client/keys/import.h"
#include "client/keys/key_dids.h"

static const struct flag type_flag = {
	.name = "type",
	.value = "TYPE",
	.help = "Ed25519 (default), P-256, P-384, P-521, secp256k1, RSA",
};
static const struct flag import_flag = {
	.name = "import",
	.value = "FILE",
	.help = "Take a JWK, PEM or OpenSSH key instead",
};
static const struct flag import_passphrase_flag = {
	.name = "import-passphrase-file",
	.value = "FILE",
	.help = "Read that key's own passphrase from here",
};

/* Takes "p256" as well as "P-256". */
static bool is_type_name(const char *given, const char *name)
{
	for (; *name != '\0'; name++)
		if (byte_lower((uint8_t)*given) == byte_lower((uint8_t)*name))
			given++;
		else if (*name != '-')
			return false;
	return *given == '\0';
}

static bool generate(const char *name, struct private_key *key, struct fault *why)
{
	for (enum key_type type = KEY_ED25519; type <= KEY_RSA; type++)
		if (name == NULL || is_type_name(name, key_type_name(type)))
			return private_key_generate(key, type, why);
	return refuse(why, FAULT_BAD_SETTING, "unknown type \"%s\"; there are %s", name,
		      type_flag.help);
}

static bool get_import_passphrase(const struct command_line *args, const struct signer *signer,
				  struct buffer *out, struct fault *why)
{
	if (flag_given(args, &import_passphrase_flag))
		return file_read_secret(flag_value(args, &import_passphrase_flag), out, why);
	if (!signer_ask_passphrase(signer, "Passphrase of the key to import: ", out))
		return refuse(why, FAULT_BAD_SETTING,
			      "the key has a passphrase; give it with --import-passphrase-file");
	return true;
}

static bool import(const struct command_line *args, const struct signer *signer,
		   struct private_key *key, struct fault *why)
{
	const char *path = flag_value(args, &import_flag);
	SCOPED_BUFFER(passphrase);
	SCOPED_BUFFER(text);

	if (flag_given(args, &type_flag))
		return refuse(why, FAULT_BAD_SETTING, "an imported key has its own --type");
	if (!file_read_text(path, KEY_FILE_MAX, &text, why))
		return false;
	if (import_key(buffer_slice(&text), NULL, key, why))
		return true;
	if (why->code == FAULT_BAD_PASSPHRASE &&
	    get_import_passphrase(args, signer, &passphrase, why) &&
	    import_key(buffer_slice(&text), buffer_text(&passphrase), key, why))
		return true;
	if (why->code != FAULT_BAD_PASSPHRASE && !fault_is_temporary(why->code))
		why->code = FAULT_BAD_FILE;
	return refuse_within(why, "%s", path);
}

static bool choose_passphrase(const struct signer *signer, struct buffer *out, struct fault *why)
{
	SCOPED_BUFFER(again);

	if (!profile_passphrase(&signer->profile, out, why))
		return false;
	if (out->len > 0)
		return true;
	if (!signer_ask_passphrase(signer, "Passphrase for the new key file: ", out))
		return signer_lacks_passphrase(why);
	if (out->len == 0)
		return refuse(why, FAULT_BAD_SETTING, "a key file must have a passphrase");
	if (!signer_ask_passphrase(signer, "The same again: ", &again) ||
	    !slice_equal(buffer_slice(out), buffer_slice(&again)))
		return refuse(why, FAULT_BAD_SETTING,
			      "the passphrases differ; nothing was written");
	return true;
}

/* file_write() would not replace a file either, but says so only after the prompts. */
static bool choose_path(const struct profile *profile, const char **out, struct fault *why)
{
	const char *named = profile->values[PROFILE_KEY];
	struct slice key = slice_of(named);
	struct stat status;

	*out = named != NULL ? named : profile->default_key;
	if (*out == NULL || profile_names_agent(&key))
		return refuse(why, FAULT_BAD_SETTING, "name the new file with --key");
	if (lstat(*out, &status) == 0)
		return refuse(why, FAULT_BAD_FILE,
			      "%s exists, and a key is never overwritten; name another with --key",
			      *out);
	if (named == NULL && !profile_make_directory(profile, why))
		return refuse_within(why, "cannot make the key's folder (--key names another)");
	return true;
}

static bool print_result(const struct command_line *args, const char *path,
			 const struct public_key *key, struct fault *why)
{
	SCOPED_BUFFER(did);

	key_did_write_key(&did, key);
	if (!buffer_check(&did, why))
		return false;
	if (flag_given(args, &json_flag)) {
		SCOPED_JSON result = json_pack("{ss ss so*}", "did", buffer_text(&did), "type",
					       key_type_name(key->type), "file", json_string(path));

		return print_json(result, why);
	}
	if (!flag_given(args, &key_flag))
		print_note("The key is in %s", path);
	print_line("%s", buffer_text(&did));
	return true;
}

static bool run(const struct command_line *args, struct fault *why)
{
	SCOPED_SIGNER(signer);
	SCOPED_PRIVATE_KEY(key);
	SCOPED_BUFFER(passphrase);
	SCOPED_BUFFER(text);
	const char *path;

	if (flag_given(args, &import_passphrase_flag) && !flag_given(args, &import_flag))
		return refuse(why, FAULT_BAD_SETTING,
			      "--import-passphrase-file goes with --import");
	if (!key_flags_load(args, NULL, &signer, why) || !choose_path(&signer.profile, &path, why))
		return false;

	bool has_key = flag_given(args, &import_flag)
			       ? import(args, &signer, &key, why)
			       : generate(flag_value(args, &type_flag), &key, why);
	return has_key && choose_passphrase(&signer, &passphrase, why) &&
	       key_file_seal(&key, buffer_slice(&passphrase), &text, why) &&
	       file_write(path, buffer_slice(&text), S_IRUSR | S_IWUSR, FILE_MUST_BE_NEW, why) &&
	       print_result(args, path, &key.public, why);
}

COMMAND(keygen) = {
	.name = "keygen",
	.summary = "Make an encrypted key file, and print its DID",
	.details = "The file is ~/.config/didauth/key unless --key names another. It must be new.",
	.flags = FLAGS(&key_flag, &type_flag, &import_flag, &import_passphrase_flag,
		       &passphrase_file_flag, &config_flag, &json_flag),
	.run = run,
};
