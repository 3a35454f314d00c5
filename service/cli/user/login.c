/* didauth login */

#include "base/clock.h"
#include "base/file.h"
#include "cli/key_flags.h"
#include "cli/output.h"
#include "cli/user/attempt.h"
#include "client/mechanisms.h"

enum {
	DEFAULT_TIMEOUT_SECONDS = 30,
	MAX_TIMEOUT_SECONDS = 3600,
	MAX_MESSAGE = 64 * 1024 * 1024
};

static const struct flag mechanism_flag = { "mechanism", "NAME",
					    "In place of DID-CHALLENGE; see above" };
static const struct flag from_flag = { "from", "ADDRESS",
				       "SMTP: send standard input as a message" };
static const struct flag to_flag = { "to", "ADDRESS", "SMTP: a recipient; may be repeated",
				     .repeats = true };
static const struct flag token_file_flag = { "token-file", "FILE", "HTTP: the API's token" };
static const struct flag service_flag = { "service", "NAME",
					  "The daemon's sockets: the service; by default smtp" };
static const struct flag timeout_flag = { "timeout", "SECONDS", "For each step; by default 30" };
static const struct flag verbose_flag = { "verbose", NULL, "Show the conversation, without secrets",
					  'v' };

/* What the attempt points to. Zero is valid to free. */
struct inputs {
	struct buffer api_token;
	struct buffer message;
	const char *recipients[MAX_FLAG_USES + 1];
	struct smtp_mail mail;
};

static void inputs_free(struct inputs *inputs)
{
	buffer_free(&inputs->api_token);
	buffer_free(&inputs->message);
}

static bool check_flags(const struct arguments *args, enum server_url_protocol protocol,
			struct fault *why)
{
	if (flag_given(args, &from_flag) != flag_given(args, &to_flag) ||
	    (flag_given(args, &from_flag) && protocol != SERVER_URL_SMTP))
		return refuse(why, FAULT_BAD_SETTING, "--from and --to go together, and with SMTP");
	if (flag_given(args, &token_file_flag) && protocol != SERVER_URL_HTTP)
		return refuse(why, FAULT_BAD_SETTING, "--token-file is for the HTTP API");
	if (flag_given(args, &service_flag) &&
	    (protocol == SERVER_URL_SMTP || protocol == SERVER_URL_IMAP))
		return refuse(why, FAULT_BAD_SETTING, "--service is for the daemon's sockets");
	return true;
}

static bool choose_mechanism(const struct arguments *args, enum server_url_protocol protocol,
			     const struct client_mechanism **out, struct fault *why)
{
	*out = protocol == SERVER_URL_SASLAUTHD ? &plain_client : &did_challenge_client;
	if (flag_given(args, &mechanism_flag))
		*out = client_mechanism_named(flag_value(args, &mechanism_flag), why);
	if (*out == NULL)
		return false;
	return protocol != SERVER_URL_SASLAUTHD || *out == &plain_client ||
	       refuse(why, FAULT_BAD_SETTING, "saslauthd carries only a name and a token: PLAIN");
}

static bool read_inputs(const struct arguments *args, struct inputs *inputs,
			struct attempt *attempt, struct fault *why)
{
	if (flag_given(args, &token_file_flag) &&
	    !file_read_secret(flag_value(args, &token_file_flag), &inputs->api_token, why))
		return false;
	attempt->api_token = buffer_slice(&inputs->api_token);
	if (!flag_given(args, &from_flag))
		return true;
	for (size_t i = 0; i < MAX_FLAG_USES; i++)
		inputs->recipients[i] = flag_value_at(args, &to_flag, i);
	inputs->mail = (struct smtp_mail){ flag_value(args, &from_flag), inputs->recipients };
	if (!smtp_check_mail(&inputs->mail, why) ||
	    !file_read_input(MAX_MESSAGE, &inputs->message, why))
		return false;
	inputs->mail.text = buffer_slice(&inputs->message);
	attempt->mail = &inputs->mail;
	return true;
}

static bool print_result(const struct arguments *args, const struct attempt *attempt,
			 struct fault *why)
{
	const struct client_session *session = &attempt->session;
	const struct buffer *account = &attempt->reply.account;
	const char *name = session->signer->did != NULL ? session->signer->did : session->account;

	if (flag_given(args, &json_flag)) {
		SCOPED_JSON result = json_pack(
			"{ss ss* ss* ss so*}", "status", "ok", "did", session->signer->did, "realm",
			session->realm, "mechanism", session->mechanism->name, "account",
			account->len > 0 ? json_from_slice(buffer_slice(account)) : NULL);

		return print_json(result, why);
	}
	if (account->len > 0)
		name = buffer_text(account);
	print_line("Logged in%s%s by %s%s", name != NULL ? " as " : "", name != NULL ? name : "",
		   session->mechanism->name, attempt->mail != NULL ? ", and sent the message" : "");
	return true;
}

static bool run(const struct arguments *args, struct fault *why)
{
	SCOPED_SIGNER(signer);
	SCOPED(inputs_free) struct inputs inputs = { 0 };
	SCOPED(attempt_free) struct attempt attempt = { .service = "smtp" };
	const struct client_mechanism *mechanism;
	unsigned seconds = DEFAULT_TIMEOUT_SECONDS;

	if (!server_url_parse(slice_of(args->operand), &attempt.url, why) ||
	    !check_flags(args, attempt.url.protocol, why) ||
	    !choose_mechanism(args, attempt.url.protocol, &mechanism, why) ||
	    !flag_number(args, &timeout_flag, 1, MAX_TIMEOUT_SECONDS, &seconds, why))
		return false;
	attempt.timeout_ms = seconds * MS_PER_SECOND;
	attempt.is_verbose = flag_given(args, &verbose_flag);
	if (flag_given(args, &service_flag))
		attempt.service = flag_value(args, &service_flag);

	signer.profile.is_local = attempt.url.tls == TRANSPORT_PLAIN;

	/* A passphrase is asked for before the connection. */
	const char *host = attempt.url.endpoint.host;
	return settings_load(args, host[0] != '\0' ? host : NULL, &signer, why) &&
	       read_inputs(args, &inputs, &attempt, why) &&
	       client_session_begin(&attempt.session, mechanism, &signer, why) &&
	       attempt_run(&attempt, why) && print_result(args, &attempt, why);
}

COMMAND(login) = {
	.name = "login",
	.summary = "Log in to a mail server, or to the daemon itself",
	.details =
		"URL is one of:\n"
		"  smtp://HOST[:587]   imap://HOST[:143]    STARTTLS, which is required\n"
		"  smtps://HOST[:465]  imaps://HOST[:993]   TLS\n"
		"  dovecot:PATH        dovecot://HOST:PORT  the daemon's Dovecot socket\n"
		"  saslauthd:PATH                           its saslauthd socket\n"
		"  http://HOST:PORT    https://HOST:PORT    its HTTP API\n"
		"Without TLS, the host must be this machine.\n"
		"Other mechanisms:\n"
		"  PASSKEY                    a security key\n"
		"  REMEMBERME                 a device token, from a file or DIDAUTH_DEVICE_TOKEN\n"
		"  OAUTHBEARER, PLAIN, LOGIN  a login token that your key signs",
	.operand = "URL",
	.flags = FLAGS(&realm_flag, &ca_file_flag, &mechanism_flag, &user_flag, &key_flag,
		       &did_flag, &credentials_flag, &disclose_flag, &passphrase_file_flag,
		       &device_token_file_flag, &config_flag, &from_flag, &to_flag,
		       &token_file_flag, &service_flag, &timeout_flag, &verbose_flag, &json_flag),
	.run = run,
};
