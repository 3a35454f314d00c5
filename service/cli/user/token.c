/* didauth token: prints a login token, for programs that can only send a password. */
#include "cli/key_flags.h"
#include "cli/output.h"
#include "client/login_token.h"

static const struct flag host_flag = {
	.name = "host",
	.value = "HOST",
	.help = "Use the settings of [server HOST]",
};
static const struct flag lifetime_flag = {
	.name = "lifetime",
	.value = "SECONDS",
	.help = "Up to 300; by default 120",
};

static bool run(const struct command_line *args, struct fault *why)
{
	unsigned seconds = TOKEN_DEFAULT_SECONDS;
	SCOPED_SIGNER(signer);
	SCOPED_BUFFER(token);

	if (!flag_number(args, &lifetime_flag, 1, TOKEN_MAX_SECONDS, &seconds, why) ||
	    !key_flags_load(args, flag_value(args, &host_flag), &signer, why) ||
	    !client_login_token(&signer, seconds, &token, why))
		return false;
	if (flag_given(args, &json_flag)) {
		SCOPED_JSON result = json_pack("{ss ss si}", "token", buffer_text(&token), "did",
					       signer.did, "expires_in", (int)seconds);

		return print_json(result, why);
	}
	print_line("%s", buffer_text(&token));
	return true;
}

COMMAND(token) = {
	.name = "token",
	.summary = "Print a login token: a password that works once",
	.details = "For programs that know only passwords. In ~/.msmtprc:\n"
		   "  passwordeval didauth token --realm mail.example.org",
	.flags = FLAGS(&realm_flag, &host_flag, &lifetime_flag, &key_flag, &did_flag,
		       &passphrase_file_flag, &config_flag, &json_flag),
	.run = run,
};
