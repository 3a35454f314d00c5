/*
 * didauth login: logs in once, to a mail server or to one of the daemon's own listeners.
 *
 * The client session produces the SASL messages, and knows no protocol. The transport that the URL
 * names carries them, and knows no mechanism. This file passes messages between the two until the
 * server accepts or refuses. The saslauthd protocol has no exchange, so there a login token is sent
 * as the password. Every secret is given to the trace before it is sent, so that neither --verbose
 * nor an error message that quotes the server can show it.
 */
#include <curl/curl.h>

#include "base/clock.h"
#include "base/file.h"
#include "cli/key_flags.h"
#include "cli/output.h"
#include "cli/user/trace.h"
#include "client/login_token.h"
#include "client/mechanisms.h"
#include "client/session.h"
#include "client/transport/imap.h"
#include "client/transport/smtp.h"
#include "client/transport/url.h"
#include "dovecot/client.h"
#include "http/client.h"
#include "net/dial_tls.h"
#include "saslauthd/client.h"

enum {
	GOODBYE_TIMEOUT_MS = 1000,
	DEFAULT_TIMEOUT_SECONDS = 30,
	MAX_TIMEOUT_SECONDS = 3600,
	MAX_MESSAGE = 64 * 1024 * 1024
};

static const struct flag mechanism_flag = {
	.name = "mechanism",
	.value = "NAME",
	.help = "In place of DID-CHALLENGE; see above",
};
static const struct flag from_flag = {
	.name = "from",
	.value = "ADDRESS",
	.help = "SMTP: send standard input as a message",
};
static const struct flag to_flag = {
	.name = "to",
	.value = "ADDRESS",
	.help = "SMTP: a recipient; may be repeated",
	.repeats = true,
};
static const struct flag token_file_flag = {
	.name = "token-file",
	.value = "FILE",
	.help = "HTTP: the API's token",
};
static const struct flag service_flag = {
	.name = "service",
	.value = "NAME",
	.help = "The daemon's sockets: the service; by default smtp",
};
static const struct flag timeout_flag = {
	.name = "timeout",
	.value = "SECONDS",
	.help = "For each step; by default 30",
};
static const struct flag verbose_flag = {
	.name = "verbose",
	.help = "Show the conversation, without secrets",
	.letter = 'v',
};

static const struct transport_protocol *const protocols[] = {
	[SERVER_URL_SMTP] = &smtp_protocol,
	[SERVER_URL_IMAP] = &imap_protocol,
	[SERVER_URL_DOVECOT] = &dovecot_client_protocol,
	[SERVER_URL_HTTP] = &http_client_protocol,
};

/* run() fills in the first group, and begins the session. Zero is valid to free. */
struct login_attempt {
	struct server_url url;
	const char *service;
	struct slice api_token;
	const struct smtp_mail *mail; /* to send once logged in, or NULL */
	unsigned timeout_ms;
	bool is_verbose;
	struct client_session session;

	struct transport transport;
	struct transport_reply reply; /* names the account afterwards, if the protocol does */
	struct trace trace;
};

static void attempt_free(struct login_attempt *attempt)
{
	client_session_free(&attempt->session);
	transport_close(&attempt->transport);
	transport_reply_free(&attempt->reply);
	trace_free(&attempt->trace);
}

/* Aborts or quits. The outcome is known by now, so the timeout is short and errors are ignored. */
static void say_goodbye(struct transport *transport,
			bool (*send_command)(struct transport *, struct fault *))
{
	struct fault ignored;

	transport->options.timeout_ms = transport->dial.options.timeout_ms = GOODBYE_TIMEOUT_MS;
	dial_renew(&transport->dial);
	if (send_command != NULL)
		(void)send_command(transport, &ignored);
}

static bool connect_to_server(struct transport *transport, struct fault *why)
{
	if (!dial_open(&transport->dial, &transport->endpoint, &transport->options, why))
		return false;
	if (transport->tls != TRANSPORT_TLS)
		return true;
	return dial_start_tls(&transport->dial, transport->endpoint.host, transport->ca_file, why);
}

static bool check_offer(const struct login_attempt *attempt, struct fault *why)
{
	const struct buffer *offered = &attempt->transport.mechanisms;
	const char *name = attempt->session.mechanism->name;

	if (!transport_offers(offered, name))
		return refuse(
			why, FAULT_UNKNOWN_MECHANISM,
			"the server does not offer %s; for a token, use --mechanism and --user. It "
			"offers: %s",
			name, offered->len > 0 ? buffer_text(offered) : "nothing");
	return true;
}

static bool respond(struct login_attempt *attempt, struct slice *response, struct fault *why)
{
	struct client_session *session = &attempt->session;
	struct slice challenge = buffer_slice(&attempt->reply.data);
	unsigned round = session->round;

	if (attempt->is_verbose && !attempt->trace.hides_server)
		trace_show(&attempt->trace, "*  challenge:", challenge);
	if (!client_session_step(session, challenge, response, why))
		return false;
	if (attempt->is_verbose && session->round > round && session->presented.len > 0)
		print_note("*  presenting %s", buffer_text(&session->presented));
	dial_renew(&attempt->transport.dial);
	attempt->trace.hides_server = session->has_proved && session->mechanism->may_get_token;
	if (!session->has_proved)
		return true;
	return trace_hide(&attempt->trace, *response, why) &&
	       trace_hide(&attempt->trace, buffer_slice(&session->token), why);
}

static bool run_exchange(struct login_attempt *attempt, const struct transport_protocol *protocol,
			 struct fault *why)
{
	const struct client_mechanism *mechanism = attempt->session.mechanism;
	/* Every connection here is either verified TLS or within this machine. */
	struct transport_request request = {
		.mechanism = mechanism->name,
		.service = attempt->service,
		.secured = true,
	};
	struct transport *transport = &attempt->transport;
	struct slice response;

	if (mechanism->is_client_first && protocol->takes_initial_response) {
		if (!respond(attempt, &response, why))
			return false;
		request.response = &response;
	}
	if (!protocol->start(transport, &request, &attempt->reply, why))
		return false;
	while (!attempt->reply.is_success) {
		if (!respond(attempt, &response, why)) {
			say_goodbye(transport, protocol->abort);
			return false;
		}
		if (!protocol->answer(transport, response, &attempt->reply, why))
			return false;
	}
	attempt->trace.hides_server = false;
	return client_session_check_account(&attempt->session,
					    buffer_slice(&attempt->reply.account), why) &&
	       client_session_finish(&attempt->session, buffer_slice(&attempt->reply.data), why);
}

static bool log_in_by_sasl(struct login_attempt *attempt, struct fault *why)
{
	const struct transport_protocol *protocol = protocols[attempt->url.protocol];
	struct transport *transport = &attempt->transport;

	if (attempt->url.protocol == SERVER_URL_HTTP &&
	    curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK)
		return refuse(why, FAULT_INTERNAL, "libcurl cannot start");
	if (!protocol->dials_itself && !connect_to_server(transport, why))
		return false;
	if (!protocol->greet(transport, why))
		return false;

	bool is_done = check_offer(attempt, why) && run_exchange(attempt, protocol, why);
	if (is_done && attempt->mail != NULL)
		is_done = smtp_send_mail(transport, attempt->mail, why);
	if (is_done || !fault_is_temporary(why->code))
		say_goodbye(transport, protocol->quit);
	return is_done;
}

/* The token names our realm. saslauthd's realm field means a user's domain, and stays empty. */
static bool log_in_by_saslauthd(struct login_attempt *attempt, struct fault *why)
{
	struct client_session *session = &attempt->session;

	if (!client_login_token(session->signer, TOKEN_DEFAULT_SECONDS, &session->token, why) ||
	    !trace_hide(&attempt->trace, buffer_slice(&session->token), why) ||
	    !connect_to_server(&attempt->transport, why))
		return false;
	const struct saslauthd_question question = {
		.login = slice_of(session->signer->profile.values[PROFILE_USER]),
		.password = buffer_slice(&session->token),
		.service = slice_of(attempt->service),
	};
	/* The reply names no account, but a token is accepted only for its DID's own. */
	buffer_add(&attempt->reply.account, question.login);
	return buffer_check(&attempt->reply.account, why) &&
	       saslauthd_client_ask(&attempt->transport.dial, &question, why);
}

static bool attempt_run(struct login_attempt *attempt, struct fault *why)
{
	const struct signer *signer = attempt->session.signer;

	attempt->transport = (struct transport){
		.endpoint = attempt->url.endpoint,
		.tls = attempt->url.tls,
		.ca_file = signer->profile.values[PROFILE_CA_FILE],
		.api_token = attempt->api_token,
		.options = { .timeout_ms = attempt->timeout_ms,
			     .local_only = attempt->url.tls == TRANSPORT_PLAIN,
			     .trace = attempt->is_verbose ? trace_print : NULL,
			     .trace_context = &attempt->trace },
	};
	if (attempt->is_verbose && signer->did != NULL)
		print_note("*  %s, in the realm %s", signer->did, attempt->session.realm);

	bool ok = trace_hide(&attempt->trace, attempt->api_token, why);
	if (ok && attempt->url.protocol == SERVER_URL_SASLAUTHD)
		ok = log_in_by_saslauthd(attempt, why);
	else if (ok)
		ok = log_in_by_sasl(attempt, why);
	if (!ok)
		trace_mask_fault(&attempt->trace, why);
	return ok;
}

/* The storage that the attempt points into. Zero is valid to free. */
struct login_inputs {
	struct buffer api_token;
	struct buffer message;
	const char *recipients[MAX_FLAG_USES + 1];
	struct smtp_mail mail;
};

static void inputs_free(struct login_inputs *inputs)
{
	buffer_free(&inputs->api_token);
	buffer_free(&inputs->message);
}

static bool check_flags(const struct command_line *args, enum server_url_protocol protocol,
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

static bool choose_mechanism(const struct command_line *args, enum server_url_protocol protocol,
			     const struct client_mechanism **out, struct fault *why)
{
	*out = protocol == SERVER_URL_SASLAUTHD ? &plain_client : &did_challenge_client;
	if (flag_given(args, &mechanism_flag))
		*out = client_mechanism_named(flag_value(args, &mechanism_flag), why);
	if (*out == NULL)
		return false;
	if (protocol == SERVER_URL_SASLAUTHD && *out != &plain_client)
		return refuse(why, FAULT_BAD_SETTING,
			      "saslauthd carries only a name and a token: PLAIN");
	return true;
}

static bool read_inputs(const struct command_line *args, struct login_inputs *inputs,
			struct login_attempt *attempt, struct fault *why)
{
	if (flag_given(args, &token_file_flag) &&
	    !file_read_secret(flag_value(args, &token_file_flag), &inputs->api_token, why))
		return false;
	attempt->api_token = buffer_slice(&inputs->api_token);
	if (!flag_given(args, &from_flag))
		return true;
	for (size_t i = 0; i < MAX_FLAG_USES; i++)
		inputs->recipients[i] = flag_value_at(args, &to_flag, i);
	inputs->mail = (struct smtp_mail){
		.from = flag_value(args, &from_flag),
		.to = inputs->recipients,
	};
	if (!smtp_check_mail(&inputs->mail, why) ||
	    !file_read_input(MAX_MESSAGE, &inputs->message, why))
		return false;
	inputs->mail.text = buffer_slice(&inputs->message);
	attempt->mail = &inputs->mail;
	return true;
}

static bool print_result(const struct command_line *args, const struct login_attempt *attempt,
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

static bool run(const struct command_line *args, struct fault *why)
{
	SCOPED_SIGNER(signer);
	SCOPED(inputs_free) struct login_inputs inputs = { 0 };
	SCOPED(attempt_free) struct login_attempt attempt = { .service = "smtp" };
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
	return key_flags_load(args, host[0] != '\0' ? host : NULL, &signer, why) &&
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
