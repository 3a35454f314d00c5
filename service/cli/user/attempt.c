#include "cli/user/attempt.h"

#include <curl/curl.h>

#include "cli/output.h"
#include "client/login_token.h"
#include "client/transport/imap.h"
#include "dovecot/client.h"
#include "http/client.h"
#include "net/dial_tls.h"
#include "saslauthd/client.h"

enum {
	PARTING_MS = 1000
};

static const struct transport_protocol *const protocols[] = {
	[SERVER_URL_SMTP] = &smtp_protocol,
	[SERVER_URL_IMAP] = &imap_protocol,
	[SERVER_URL_DOVECOT] = &dovecot_client_protocol,
	[SERVER_URL_HTTP] = &http_client_protocol,
};

void attempt_free(struct attempt *attempt)
{
	client_session_free(&attempt->session);
	transport_close(&attempt->relay);
	transport_reply_free(&attempt->reply);
	trace_free(&attempt->trace);
}

/* The outcome is known by now, so the server gets little time, and no say. */
static void part(struct transport *relay, bool (*last_word)(struct transport *, struct fault *))
{
	struct fault ignored;

	relay->options.timeout_ms = relay->dial.options.timeout_ms = PARTING_MS;
	dial_renew(&relay->dial);
	if (last_word != NULL)
		(void)last_word(relay, &ignored);
}

static bool connect_to_server(struct transport *relay, struct fault *why)
{
	return dial_open(&relay->dial, &relay->endpoint, &relay->options, why) &&
	       (relay->tls != TRANSPORT_TLS ||
		dial_start_tls(&relay->dial, relay->endpoint.host, relay->ca_file, why));
}

static bool check_offer(const struct attempt *attempt, struct fault *why)
{
	const struct buffer *offered = &attempt->relay.mechanisms;
	const char *name = attempt->session.mechanism->name;

	return transport_offers(offered, name) ||
	       refuse(why, FAULT_UNKNOWN_MECHANISM,
		      "the server does not offer %s; for a token, use --mechanism and --user. It "
		      "offers: %s",
		      name, offered->len > 0 ? buffer_text(offered) : "nothing");
}

static bool respond(struct attempt *attempt, struct slice *response, struct fault *why)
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
	dial_renew(&attempt->relay.dial);
	attempt->trace.hides_server = session->has_proved && session->mechanism->may_get_token;
	return !session->has_proved ||
	       (trace_hide(&attempt->trace, *response, why) &&
		trace_hide(&attempt->trace, buffer_slice(&session->token), why));
}

static bool exchange(struct attempt *attempt, const struct transport_protocol *protocol,
		     struct fault *why)
{
	const struct client_mechanism *mechanism = attempt->session.mechanism;
	/* Every connection here is either verified TLS or within this machine. */
	struct transport_request request = { mechanism->name, attempt->service, .secured = true };
	struct transport *relay = &attempt->relay;
	struct slice response;

	if (mechanism->is_client_first && protocol->takes_initial_response) {
		if (!respond(attempt, &response, why))
			return false;
		request.response = &response;
	}
	if (!protocol->start(relay, &request, &attempt->reply, why))
		return false;
	while (!attempt->reply.is_success) {
		if (!respond(attempt, &response, why)) {
			part(relay, protocol->abort);
			return false;
		}
		if (!protocol->answer(relay, response, &attempt->reply, why))
			return false;
	}
	attempt->trace.hides_server = false;
	return client_session_check_account(&attempt->session,
					    buffer_slice(&attempt->reply.account), why) &&
	       client_session_finish(&attempt->session, buffer_slice(&attempt->reply.data), why);
}

static bool log_in_by_sasl(struct attempt *attempt, struct fault *why)
{
	const struct transport_protocol *protocol = protocols[attempt->url.protocol];
	struct transport *relay = &attempt->relay;

	if (attempt->url.protocol == SERVER_URL_HTTP &&
	    curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK)
		return refuse(why, FAULT_INTERNAL, "libcurl cannot start");
	if ((!protocol->dials_itself && !connect_to_server(relay, why)) ||
	    !protocol->greet(relay, why))
		return false;
	bool is_done = check_offer(attempt, why) && exchange(attempt, protocol, why) &&
		       (attempt->mail == NULL || smtp_send_mail(relay, attempt->mail, why));
	if (is_done || !fault_is_temporary(why->code))
		part(relay, protocol->quit);
	return is_done;
}

/* The token names the realm. saslauthd's own field of that name is a user's domain. */
static bool log_in_by_saslauthd(struct attempt *attempt, struct fault *why)
{
	struct client_session *session = &attempt->session;

	if (!client_login_token(session->signer, TOKEN_DEFAULT_SECONDS, &session->token, why) ||
	    !trace_hide(&attempt->trace, buffer_slice(&session->token), why) ||
	    !connect_to_server(&attempt->relay, why))
		return false;
	const struct saslauthd_question question = {
		.login = slice_of(session->signer->profile.values[PROFILE_USER]),
		.password = buffer_slice(&session->token),
		.service = slice_of(attempt->service),
	};
	/* A token passes only under the name of its DID's account. */
	buffer_add(&attempt->reply.account, question.login);
	return buffer_check(&attempt->reply.account, why) &&
	       saslauthd_client_ask(&attempt->relay.dial, &question, why);
}

bool attempt_run(struct attempt *attempt, struct fault *why)
{
	const struct signer *signer = attempt->session.signer;

	attempt->relay = (struct transport){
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
	if (trace_hide(&attempt->trace, attempt->api_token, why) &&
	    (attempt->url.protocol == SERVER_URL_SASLAUTHD ? log_in_by_saslauthd(attempt, why)
							   : log_in_by_sasl(attempt, why)))
		return true;
	trace_mask_fault(&attempt->trace, why);
	return false;
}
