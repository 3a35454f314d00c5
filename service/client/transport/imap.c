#include "client/transport/imap.h"

#include "net/dial_tls.h"
#include "net/imap_text.h"

/* The tag, with the space after it, is the exchange's id. */
static bool send_command(struct transport *relay, const char *command, const char *argument,
			 struct fault *why)
{
	SCOPED_BUFFER(line);

	buffer_truncate(&relay->exchange_id, 0);
	buffer_printf(&relay->exchange_id, "a%u ", ++relay->requests);
	buffer_printf(&line, "%s%s", buffer_text(&relay->exchange_id), command);
	return buffer_check(&relay->exchange_id, why) && buffer_check(&line, why) &&
	       transport_send_line(relay, buffer_text(&line), argument, why);
}

static void note_capabilities(struct transport *relay, struct slice words)
{
	struct slice word;

	buffer_free(&relay->mechanisms);
	buffer_free(&relay->extensions);
	while (slice_take_word(&words, &word)) {
		bool is_mechanism = slice_skip_nocase(&word, "AUTH=");

		transport_add_offer(is_mechanism ? &relay->mechanisms : &relay->extensions, word);
	}
}

/* Reads past untagged lines, up to a continuation or a tagged one. */
static bool read_reply(struct transport *relay, struct buffer *line, struct fault *why)
{
	for (size_t count = 0; count < TRANSPORT_MAX_LINES; count++) {
		if (!dial_read_line(&relay->dial, TRANSPORT_MAX_LINE, line, why))
			return false;
		struct slice rest = buffer_slice(line);
		if (!slice_skip(&rest, "* "))
			return true;
		if (slice_skip_nocase(&rest, "CAPABILITY "))
			note_capabilities(relay, rest);
	}
	return refuse(why, FAULT_TOO_LARGE, "the server's reply has more than %d lines",
		      TRANSPORT_MAX_LINES);
}

static bool require_ok(const struct transport *relay, struct slice line, struct fault *why)
{
	struct slice rest = line;
	struct slice status;

	if (!slice_skip(&rest, buffer_text(&relay->exchange_id)))
		return transport_unexpected(line, why);
	struct slice verdict = rest;
	slice_take_word(&rest, &status);
	if (slice_equal_nocase(status, SLICE("OK")))
		return true;
	if (!slice_equal_nocase(status, SLICE("NO")) && !slice_equal_nocase(status, SLICE("BAD")))
		return transport_unexpected(line, why);
	return transport_refused(imap_reports_outage(rest), verdict, why);
}

static bool run_command(struct transport *relay, const char *command, struct fault *why)
{
	SCOPED_BUFFER(line);

	return send_command(relay, command, "", why) && read_reply(relay, &line, why) &&
	       require_ok(relay, buffer_slice(&line), why);
}

static bool ask_capabilities(struct transport *relay, struct fault *why)
{
	note_capabilities(relay, SLICE(""));
	return run_command(relay, "CAPABILITY", why) && buffer_check(&relay->mechanisms, why) &&
	       buffer_check(&relay->extensions, why);
}

/* PREAUTH is refused with the rest: it would skip both STARTTLS and the login. */
static bool read_greeting(struct transport *relay, struct fault *why)
{
	SCOPED_BUFFER(line);

	if (!dial_read_line(&relay->dial, TRANSPORT_MAX_LINE, &line, why))
		return false;
	struct slice rest = buffer_slice(&line);
	if (slice_skip_nocase(&rest, "* BYE"))
		return transport_refused(true, buffer_slice(&line), why);
	return slice_skip_nocase(&rest, "* OK") || transport_unexpected(rest, why);
}

static bool greet(struct transport *relay, struct fault *why)
{
	if (!read_greeting(relay, why) || !ask_capabilities(relay, why))
		return false;
	if (relay->tls != TRANSPORT_STARTTLS)
		return true;
	if (!transport_offers(&relay->extensions, "STARTTLS"))
		return refuse(why, FAULT_INSECURE_CONNECTION, "the server does not offer STARTTLS");
	return run_command(relay, "STARTTLS", why) &&
	       dial_start_tls(&relay->dial, relay->endpoint.host, relay->ca_file, why) &&
	       ask_capabilities(relay, why);
}

static bool read_step(struct transport *relay, struct transport_reply *reply, struct fault *why)
{
	SCOPED_BUFFER(line);

	transport_reply_free(reply);
	if (!read_reply(relay, &line, why))
		return false;
	struct slice rest = buffer_slice(&line);
	if (slice_skip(&rest, "+"))
		return transport_take_challenge(reply, rest, why);
	reply->is_success = require_ok(relay, rest, why);
	return reply->is_success;
}

static bool start(struct transport *relay, const struct transport_request *request,
		  struct transport_reply *reply, struct fault *why)
{
	return send_command(relay, "AUTHENTICATE ", request->mechanism, why) &&
	       read_step(relay, reply, why);
}

static bool answer(struct transport *relay, struct slice response, struct transport_reply *reply,
		   struct fault *why)
{
	return transport_send_response(relay, response, why) && read_step(relay, reply, why);
}

static bool abort_exchange(struct transport *relay, struct fault *why)
{
	SCOPED_BUFFER(line);

	return transport_send_line(relay, "*", "", why) && read_reply(relay, &line, why);
}

static bool quit(struct transport *relay, struct fault *why)
{
	return run_command(relay, "LOGOUT", why);
}

const struct transport_protocol imap_protocol = {
	.greet = greet,
	.start = start,
	.answer = answer,
	.abort = abort_exchange,
	.quit = quit,
};
