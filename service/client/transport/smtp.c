#include "client/transport/smtp.h"

#include "net/dial_tls.h"

enum {
	SMTP_READY = 220,
	SMTP_CLOSING = 221,
	SMTP_AUTHENTICATED = 235,
	SMTP_OK = 250,
	SMTP_WILL_FORWARD = 251,
	SMTP_CHALLENGE = 334,
	SMTP_SEND_TEXT = 354,
	SMTP_FIRST_TEMPORARY = 400,
	SMTP_FIRST_PERMANENT = 500,
	SMTP_LAST_CODE = 599,
	MAX_ADDRESS = 254
};

/* One line of a reply. */
struct smtp_line {
	struct buffer whole;
	uint64_t code;
	bool is_last;
	struct slice text;
};

static void line_free(struct smtp_line *line)
{
	buffer_free(&line->whole);
}

static bool read_line(struct transport *transport, struct smtp_line *line, struct fault *why)
{
	struct slice code;

	if (!dial_read_line(&transport->dial, TRANSPORT_MAX_LINE, &line->whole, why))
		return false;
	line->text = buffer_slice(&line->whole);
	if (slice_take(&line->text, 3, &code) &&
	    slice_to_number(code, SMTP_LAST_CODE, &line->code)) {
		line->is_last = line->text.len == 0 || slice_skip(&line->text, " ");
		if (line->is_last || slice_skip(&line->text, "-"))
			return true;
	}
	return transport_unexpected(buffer_slice(&line->whole), why);
}

static void note_extension(struct transport *transport, struct slice text)
{
	struct slice keyword;

	if (!slice_take_word(&text, &keyword))
		return;
	if (slice_equal_nocase(keyword, SLICE("AUTH")))
		transport_add_offer(&transport->mechanisms, slice_trim(text));
	else
		transport_add_offer(&transport->extensions, keyword);
}

/* Leaves the reply's last line in *line. */
static bool read_reply(struct transport *transport, bool is_ehlo, struct smtp_line *line,
		       struct fault *why)
{
	for (size_t count = 0; count < TRANSPORT_MAX_LINES; count++) {
		uint64_t code_before = line->code;

		if (!read_line(transport, line, why))
			return false;
		if (count > 0 && line->code != code_before)
			return transport_unexpected(buffer_slice(&line->whole), why);
		if (count > 0 && is_ehlo)
			note_extension(transport, line->text);
		if (line->is_last)
			return true;
	}
	return refuse(why, FAULT_TOO_LARGE, "the server's reply has more than %d lines",
		      TRANSPORT_MAX_LINES);
}

static bool require_code(const struct smtp_line *line, uint64_t code, struct fault *why)
{
	if (line->code == code || (code == SMTP_OK && line->code == SMTP_WILL_FORWARD))
		return true;
	if (line->code < SMTP_FIRST_TEMPORARY)
		return transport_unexpected(buffer_slice(&line->whole), why);
	return transport_refused(line->code < SMTP_FIRST_PERMANENT, buffer_slice(&line->whole),
				 why);
}

static bool expect(struct transport *transport, uint64_t code, struct fault *why)
{
	SCOPED(line_free) struct smtp_line line = { 0 };

	return read_reply(transport, false, &line, why) && require_code(&line, code, why);
}

static bool send_ehlo(struct transport *transport, struct fault *why)
{
	SCOPED(line_free) struct smtp_line line = { 0 };

	buffer_free(&transport->mechanisms);
	buffer_free(&transport->extensions);
	/* An address literal is valid everywhere, and gives away nothing about this machine. */
	return transport_send_line(transport, "EHLO ", "[127.0.0.1]", why) &&
	       read_reply(transport, true, &line, why) && require_code(&line, SMTP_OK, why) &&
	       buffer_check(&transport->mechanisms, why) &&
	       buffer_check(&transport->extensions, why);
}

static bool greet(struct transport *transport, struct fault *why)
{
	if (!expect(transport, SMTP_READY, why) || !send_ehlo(transport, why))
		return false;
	if (transport->tls != TRANSPORT_STARTTLS)
		return true;
	if (!transport_offers(&transport->extensions, "STARTTLS"))
		return refuse(why, FAULT_INSECURE_CONNECTION, "the server does not offer STARTTLS");
	return transport_send_line(transport, "STARTTLS", "", why) &&
	       expect(transport, SMTP_READY, why) &&
	       dial_start_tls(&transport->dial, transport->endpoint.host, transport->ca_file,
			      why) &&
	       send_ehlo(transport, why);
}

static bool read_step(struct transport *transport, struct transport_reply *reply, struct fault *why)
{
	SCOPED(line_free) struct smtp_line line = { 0 };

	transport_reply_free(reply);
	if (!read_reply(transport, false, &line, why))
		return false;
	if (line.code == SMTP_CHALLENGE)
		return transport_take_challenge(reply, line.text, why);
	reply->is_success = require_code(&line, SMTP_AUTHENTICATED, why);
	return reply->is_success;
}

static bool start(struct transport *transport, const struct transport_request *request,
		  struct transport_reply *reply, struct fault *why)
{
	return transport_send_line(transport, "AUTH ", request->mechanism, why) &&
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
	SCOPED(line_free) struct smtp_line line = { 0 };

	return transport_send_line(transport, "*", "", why) &&
	       read_reply(transport, false, &line, why);
}

static bool quit(struct transport *transport, struct fault *why)
{
	return transport_send_line(transport, "QUIT", "", why) &&
	       expect(transport, SMTP_CLOSING, why);
}

/* No initial response: a token would overrun the 512 bytes of a command line. */
const struct transport_protocol smtp_protocol = {
	.greet = greet,
	.start = start,
	.answer = answer,
	.abort = abort_exchange,
	.quit = quit,
};

static bool check_address(const char *address, struct fault *why)
{
	struct slice text = slice_of(address);

	if (text.len > MAX_ADDRESS || !slice_all(text, byte_is_graphic) ||
	    slice_has_any(text, "<>"))
		return refuse(why, FAULT_BAD_SETTING,
			      "\"%s\" is not a bare ASCII address such as alice@example.org",
			      address);
	return true;
}

bool smtp_check_mail(const struct smtp_mail *mail, struct fault *why)
{
	for (const char *const *to = mail->to; *to != NULL; to++)
		if (!check_address(*to, why))
			return false;
	return check_address(mail->from, why);
}

/*
 * A lone CR counts as a line end. Otherwise a server might take a dot after it for the end of the
 * message.
 */
void smtp_encode_text(struct buffer *out, struct slice text)
{
	while (text.len > 0) {
		if (slice_starts(text, "."))
			buffer_add_u8(out, '.');
		buffer_add(out, slice_take_while(&text, byte_is_within_line));
		slice_skip(&text, "\r");
		slice_skip(&text, "\n");
		buffer_add_text(out, "\r\n");
	}
	buffer_add_text(out, ".\r\n");
}

static bool send_address(struct transport *transport, const char *command, const char *address,
			 const char *parameters, struct fault *why)
{
	SCOPED_BUFFER(line);

	dial_renew(&transport->dial);
	buffer_printf(&line, "%s:<%s>%s\r\n", command, address, parameters);
	if (!dial_write_buffer(&transport->dial, &line, why) || !expect(transport, SMTP_OK, why))
		return refuse_within(why, "%s:<%s>", command, address);
	return true;
}

/* The message stays out of the trace, and the deadline applies to each part of it. */
static bool send_text(struct transport *transport, struct slice text, struct fault *why)
{
	SCOPED_BUFFER(encoded);

	smtp_encode_text(&encoded, text);
	struct slice rest = buffer_slice(&encoded);
	bool ok = buffer_check(&encoded, why);

	transport->dial.options.trace = NULL;
	while (ok && rest.len > 0) {
		struct slice part = slice_head(rest, DIAL_CHUNK);

		dial_renew(&transport->dial);
		ok = slice_take(&rest, part.len, &part) && dial_write(&transport->dial, part, why);
	}
	transport->dial.options.trace = transport->options.trace;
	return ok;
}

bool smtp_send_mail(struct transport *transport, const struct smtp_mail *mail, struct fault *why)
{
	bool is_8bit = !slice_all(mail->text, byte_is_ascii) &&
		       transport_offers(&transport->extensions, "8BITMIME");

	if (!smtp_check_mail(mail, why) ||
	    !send_address(transport, "MAIL FROM", mail->from, is_8bit ? " BODY=8BITMIME" : "", why))
		return false;
	for (const char *const *to = mail->to; *to != NULL; to++)
		if (!send_address(transport, "RCPT TO", *to, "", why))
			return false;
	if (!transport_send_line(transport, "DATA", "", why) ||
	    !expect(transport, SMTP_SEND_TEXT, why) || !send_text(transport, mail->text, why) ||
	    !expect(transport, SMTP_OK, why))
		return refuse_within(why, "sending the message");
	return true;
}
