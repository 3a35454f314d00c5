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

static bool read_line(struct transport *relay, struct smtp_line *line, struct fault *why)
{
	struct slice code;

	if (!dial_read_line(&relay->dial, TRANSPORT_MAX_LINE, &line->whole, why))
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

static void note_extension(struct transport *relay, struct slice text)
{
	struct slice keyword;

	if (!slice_take_word(&text, &keyword))
		return;
	if (slice_equal_nocase(keyword, SLICE("AUTH")))
		transport_add_offer(&relay->mechanisms, slice_trim(text));
	else
		transport_add_offer(&relay->extensions, keyword);
}

/* Leaves the reply's last line in *line. */
static bool read_reply(struct transport *relay, bool is_ehlo, struct smtp_line *line,
		       struct fault *why)
{
	for (size_t count = 0; count < TRANSPORT_MAX_LINES; count++) {
		uint64_t code_before = line->code;

		if (!read_line(relay, line, why))
			return false;
		if (count > 0 && line->code != code_before)
			return transport_unexpected(buffer_slice(&line->whole), why);
		if (count > 0 && is_ehlo)
			note_extension(relay, line->text);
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

static bool expect(struct transport *relay, uint64_t code, struct fault *why)
{
	SCOPED(line_free) struct smtp_line line = { 0 };

	return read_reply(relay, false, &line, why) && require_code(&line, code, why);
}

static bool say_hello(struct transport *relay, struct fault *why)
{
	SCOPED(line_free) struct smtp_line line = { 0 };

	buffer_free(&relay->mechanisms);
	buffer_free(&relay->extensions);
	/* An address literal is valid everywhere, and gives away nothing about this machine. */
	return transport_send_line(relay, "EHLO ", "[127.0.0.1]", why) &&
	       read_reply(relay, true, &line, why) && require_code(&line, SMTP_OK, why) &&
	       buffer_check(&relay->mechanisms, why) && buffer_check(&relay->extensions, why);
}

static bool greet(struct transport *relay, struct fault *why)
{
	if (!expect(relay, SMTP_READY, why) || !say_hello(relay, why))
		return false;
	if (relay->tls != TRANSPORT_STARTTLS)
		return true;
	if (!transport_offers(&relay->extensions, "STARTTLS"))
		return refuse(why, FAULT_INSECURE_CONNECTION, "the server does not offer STARTTLS");
	return transport_send_line(relay, "STARTTLS", "", why) && expect(relay, SMTP_READY, why) &&
	       dial_start_tls(&relay->dial, relay->endpoint.host, relay->ca_file, why) &&
	       say_hello(relay, why);
}

static bool read_step(struct transport *relay, struct transport_reply *reply, struct fault *why)
{
	SCOPED(line_free) struct smtp_line line = { 0 };

	transport_reply_free(reply);
	if (!read_reply(relay, false, &line, why))
		return false;
	if (line.code == SMTP_CHALLENGE)
		return transport_take_challenge(reply, line.text, why);
	reply->is_success = require_code(&line, SMTP_AUTHENTICATED, why);
	return reply->is_success;
}

static bool start(struct transport *relay, const struct transport_request *request,
		  struct transport_reply *reply, struct fault *why)
{
	return transport_send_line(relay, "AUTH ", request->mechanism, why) &&
	       read_step(relay, reply, why);
}

static bool answer(struct transport *relay, struct slice response, struct transport_reply *reply,
		   struct fault *why)
{
	return transport_send_response(relay, response, why) && read_step(relay, reply, why);
}

static bool abort_exchange(struct transport *relay, struct fault *why)
{
	SCOPED(line_free) struct smtp_line line = { 0 };

	return transport_send_line(relay, "*", "", why) && read_reply(relay, false, &line, why);
}

static bool quit(struct transport *relay, struct fault *why)
{
	return transport_send_line(relay, "QUIT", "", why) && expect(relay, SMTP_CLOSING, why);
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

	return (text.len <= MAX_ADDRESS && slice_all(text, byte_is_graphic) &&
		!slice_has_any(text, "<>")) ||
	       refuse(why, FAULT_BAD_SETTING,
		      "\"%s\" is not a bare ASCII address such as alice@example.org", address);
}

bool smtp_check_mail(const struct smtp_mail *mail, struct fault *why)
{
	for (const char *const *to = mail->to; *to != NULL; to++)
		if (!check_address(*to, why))
			return false;
	return check_address(mail->from, why);
}

/* A lone CR ends a line too, or some server might read what follows it as the closing dot. */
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

static bool send_address(struct transport *relay, const char *command, const char *address,
			 const char *parameters, struct fault *why)
{
	SCOPED_BUFFER(line);

	dial_renew(&relay->dial);
	buffer_printf(&line, "%s:<%s>%s\r\n", command, address, parameters);
	return (dial_write_buffer(&relay->dial, &line, why) && expect(relay, SMTP_OK, why)) ||
	       refuse_within(why, "%s:<%s>", command, address);
}

/* The message stays out of the trace, and the deadline applies to each part of it. */
static bool send_text(struct transport *relay, struct slice text, struct fault *why)
{
	SCOPED_BUFFER(encoded);
	struct slice part;

	smtp_encode_text(&encoded, text);
	bool sent = buffer_check(&encoded, why);
	relay->dial.options.trace = NULL;
	for (text = buffer_slice(&encoded);
	     sent && text.len > 0 && slice_take(&text, slice_head(text, DIAL_CHUNK).len, &part);) {
		dial_renew(&relay->dial);
		sent = dial_write(&relay->dial, part, why);
	}
	relay->dial.options.trace = relay->options.trace;
	return sent;
}

bool smtp_send_mail(struct transport *relay, const struct smtp_mail *mail, struct fault *why)
{
	bool is_8bit = !slice_all(mail->text, byte_is_ascii) &&
		       transport_offers(&relay->extensions, "8BITMIME");

	if (!smtp_check_mail(mail, why) ||
	    !send_address(relay, "MAIL FROM", mail->from, is_8bit ? " BODY=8BITMIME" : "", why))
		return false;
	for (const char *const *to = mail->to; *to != NULL; to++)
		if (!send_address(relay, "RCPT TO", *to, "", why))
			return false;
	return (transport_send_line(relay, "DATA", "", why) && expect(relay, SMTP_SEND_TEXT, why) &&
		send_text(relay, mail->text, why) && expect(relay, SMTP_OK, why)) ||
	       refuse_within(why, "sending the message");
}
