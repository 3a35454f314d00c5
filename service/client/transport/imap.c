#include "client/transport/imap.h"

#include "net/dial_tls.h"
#include "net/imap_text.h"

/* The tag, with the space after it, is the exchange's id. */
static bool send_command(struct transport *transport, const char *command, const char *argument,
			 struct fault *why)
{
	SCOPED_BUFFER(line);

	buffer_truncate(&transport->exchange_id, 0);
	buffer_printf(&transport->exchange_id, "a%u ", ++transport->requests);
	buffer_printf(&line, "%s%s", buffer_text(&transport->exchange_id), command);
	return buffer_check(&transport->exchange_id, why) && buffer_check(&line, why) &&
	       transport_send_line(transport, buffer_text(&line), argument, why);
}

static void note_capabilities(struct transport *transport, struct slice words)
{
	struct slice word;

	buffer_free(&transport->mechanisms);
	buffer_free(&transport->extensions);
	while (slice_take_word(&words, &word)) {
		bool is_mechanism = slice_skip_nocase(&word, "AUTH=");

		transport_add_offer(is_mechanism ? &transport->mechanisms : &transport->extensions,
				    word);
	}
}

/* Reads past untagged lines, up to a continuation or a tagged one. */
static bool read_reply(struct transport *transport, struct buffer *line, struct fault *why)
{
	for (size_t count = 0; count < TRANSPORT_MAX_LINES; count++) {
		if (!dial_read_line(&transport->dial, TRANSPORT_MAX_LINE, line, why))
			return false;
		struct slice rest = buffer_slice(line);
		if (!slice_skip(&rest, "* "))
			return true;
		if (slice_skip_nocase(&rest, "CAPABILITY "))
			note_capabilities(transport, rest);
	}
	return refuse(why, FAULT_TOO_LARGE, "the server's reply has more than %d lines",
		      TRANSPORT_MAX_LINES);
}

static bool require_ok(const struct transport *transport, struct slice line, struct fault *why)
{
	struct slice rest = line;
	struct slice status;

	if (!slice_skip(&rest, buffer_text(&transport->exchange_id)))
		return transport_unexpected(line, why);
	struct slice verdict = rest;
	slice_take_word(&rest, &status);
	if (slice_equal_nocase(status, SLICE("OK")))
		return true;
	if (!slice_equal_nocase(status, SLICE("NO")) && !slice_equal_nocase(status, SLICE("BAD")))
		return transport_unexpected(line, why);
	return transport_refused(imap_reports_outage(rest), verdict, why);
}

static bool run_command(struct transport *transport, const char *command, struct fault *why)
{
	SCOPED_BUFFER(line);

	return send_command(transport, command, "", why) && read_reply(transport, &line, why) &&
	       require_ok(transport, buffer_slice(&line), why);
}

static bool ask_capabilities(struct transport *transport, struct fault *why)
{
	note_capabilities(transport, SLICE(""));
	return run_command(transport, "CAPABILITY", why) &&
	       buffer_check(&transport->mechanisms, why) &&
	       buffer_check(&transport->extensions, why);
}

/* Only "* OK" is accepted. PREAUTH would skip both STARTTLS and the login. */
static bool read_greeting(struct transport *transport, struct fault *why)
{
	SCOPED_BUFFER(line);

	if (!dial_read_line(&transport->dial, TRANSPORT_MAX_LINE, &line, why))
		return false;
	struct slice rest = buffer_slice(&line);
	if (slice_skip_nocase(&rest, "* BYE"))
		return transport_refused(true, buffer_slice(&line), why);
	if (!slice_skip_nocase(&rest, "* OK"))
		return transport_unexpected(rest, why);
	return true;
}

static bool greet(struct transport *transport, struct fault *why)
{
	if (!read_greeting(transport, why) || !ask_capabilities(transport, why))
		return false;
	if (transport->tls != TRANSPORT_STARTTLS)
		return true;
	if (!transport_offers(&transport->extensions, "STARTTLS"))
		return refuse(why, FAULT_INSECURE_CONNECTION, "the server does not offer STARTTLS");
	return run_command(transport, "STARTTLS", why) &&
	       dial_start_tls(&transport->dial, transport->endpoint.host, transport->ca_file,
			      why) &&
	       ask_capabilities(transport, why);
}

static bool read_step(struct transport *transport, struct transport_reply *reply, struct fault *why)
{
	SCOPED_BUFFER(line);

	transport_reply_free(reply);
	if (!read_reply(transport, &line, why))
		return false;
	struct slice rest = buffer_slice(&line);
	if (slice_skip(&rest, "+"))
		return transport_take_challenge(reply, rest, why);
	reply->is_success = require_ok(transport, rest, why);
	return reply->is_success;
}

static bool start(struct transport *transport, const struct transport_request *request,
		  struct transport_reply *reply, struct fault *why)
{
	return send_command(transport, "AUTHENTICATE ", request->mechanism, why) &&
	       read_step(transport, reply, why);
}

static bool answer(struct transport *transport, struct slice response,
		   struct transport_reply *reply, struct fault *why)
{
	return transport_send_response(transport, response, why) &&
	       read_step(transport, reply, why);
}

static bool abort_exchange(struct transport *transport, struct fault *why)
{
	SCOPED_BUFFER(line);

	return transport_send_line(transport, "*", "", why) && read_reply(transport, &line, why);
}

static bool quit(struct transport *transport, struct fault *why)
{
	return run_command(transport, "LOGOUT", why);
}

const struct transport_protocol imap_protocol = {
	.greet = greet,
	.start = start,
	.answer = answer,
	.abort = abort_exchange,
	.quit = quit,
};
