#include "cli/key_flags.h"

#include <fcntl.h>
#include <openssl/evp.h>
#include <unistd.h>

#include "base/file.h"
#include "cli/output.h"

const struct flag key_flag = {
	.name = "key",
	.value = "FILE",
	.help = "A key file, an SSH key, agent or agent:NAME",
};
const struct flag did_flag = {
	.name = "did",
	.value = "DID",
	.help = "Go by this DID, such as a did:web",
};
const struct flag realm_flag = {
	.name = "realm",
	.value = "REALM",
	.help = "The server's realm, if not its host name",
};
const struct flag user_flag = {
	.name = "user",
	.value = "ACCOUNT",
	.help = "The account that a token or passkey logs in to",
};
const struct flag passphrase_file_flag = {
	.name = "passphrase-file",
	.value = "FILE",
	.help = "Read the key file's passphrase from here",
};
const struct flag ca_file_flag = {
	.name = "ca-file",
	.value = "FILE",
	.help = "Trust these authorities, and no others",
};
const struct flag credentials_flag = {
	.name = "credentials",
	.value = "FOLDER",
	.help = "In place of ~/.config/didauth/credentials",
};
const struct flag disclose_flag = {
	.name = "disclose",
	.value = "CLAIMS",
	.help = "Of an SD-JWT, show only these claims",
};
const struct flag register_flag = {
	.name = "register",
	.value = "FOLDER",
	.help = "In place of ~/.config/didauth/register",
};
const struct flag device_token_file_flag = {
	.name = "device-token-file",
	.value = "FILE",
	.help = "REMEMBERME reads a token here; PASSKEY saves one",
};
const struct flag config_flag = {
	.name = "config",
	.value = "FILE",
	.help = "In place of ~/.config/didauth/config",
};
const struct flag key_id_flag = {
	.name = "key-id",
	.value = "#NAME",
	.help = "The key's id, in a did.json that you wrote",
};

static const struct flag *const flags[PROFILE_COUNT] = {
	[PROFILE_KEY] = &key_flag,
	[PROFILE_DID] = &did_flag,
	[PROFILE_REALM] = &realm_flag,
	[PROFILE_USER] = &user_flag,
	[PROFILE_PASSPHRASE_FILE] = &passphrase_file_flag,
	[PROFILE_CA_FILE] = &ca_file_flag,
	[PROFILE_CREDENTIALS] = &credentials_flag,
	[PROFILE_DISCLOSE] = &disclose_flag,
	[PROFILE_REGISTER] = &register_flag,
	[PROFILE_DEVICE_TOKEN_FILE] = &device_token_file_flag,
	[PROFILE_CONFIG] = &config_flag,
};

/* A terminal gives one line to each read. */
static bool ask_with_echo(int terminal, const char *question, char *answer, size_t size)
{
	if (!file_write_all(terminal, slice_of(question)))
		return false;

	ssize_t got = read(terminal, answer, size - 1);
	if (got <= 0)
		return false;
	answer[got] = '\0';
	return true;
}

/* Without a terminal OpenSSL would read standard input, which may be a message or never end. */
static bool ask_on_terminal(void *context, enum didauth_prompt kind, const char *question,
			    char *answer, size_t size)
{
	SCOPED(file_close) int terminal = open("/dev/tty", O_RDWR | O_CLOEXEC);

	(void)context;
	if (kind == DIDAUTH_PROMPT_NOTICE) {
		print_note("%s", question);
		return true;
	}
	if (terminal < 0)
		return false;
	if (kind == DIDAUTH_PROMPT_CHOICE)
		return ask_with_echo(terminal, question, answer, size);
	return EVP_read_pw_string(answer, (int)size - 1, question, 0) == 0;
}

bool key_flags_load(const struct command_line *args, const char *host, struct signer *signer,
		    struct fault *why)
{
	signer->prompt = ask_on_terminal;
	for (enum profile_setting setting = 0; setting < PROFILE_COUNT; setting++)
		if (!profile_set(&signer->profile, setting, flag_value(args, flags[setting]), why))
			return false;
	return profile_set_host(&signer->profile, host, why) && profile_load(&signer->profile, why);
}

bool key_flags_unlock_issuer(const struct command_line *args, struct signer *signer,
			     struct issuer *out, struct fault *why)
{
	*out = (struct issuer){
		.signer = signer,
		.did = signer->profile.values[PROFILE_DID],
		.key_id = flag_value(args, &key_id_flag),
	};
	return signer_unlock(signer, why);
}
