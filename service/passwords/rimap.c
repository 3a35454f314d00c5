/* The rimap back end: the password is right if an IMAP server takes it in a LOGIN command. */
#include "net/dial_tls.h"
#include "net/imap_text.h"
#include "passwords/backend.h"

enum {
	MAX_LINE = 16384,
	MAX_LINES = 128,
	MAX_QUOTE = 200
};

static bool fail_with_reply(struct slice line, struct fault *why)
{
	struct slice rest = line;
	/* A server that wants TLS has not checked the password either. */
	bool refused = slice_skip_nocase(&rest, "a NO") && !imap_reports_outage(rest) &&
		       !slice_starts_nocase(slice_trim(rest), "[PRIVACYREQUIRED]");

	/* A server that did not follow the command may be quoting the password in it. */
	if (slice_starts_nocase(line, "a BAD"))
		line = SLICE("BAD");
	return refuse(why, refused ? FAULT_LOGIN_REFUSED : FAULT_SERVER_UNAVAILABLE,
		      "the server said: %.*s", SLICE_ARG(slice_head(line, MAX_QUOTE)));
}

/* PREAUTH is refused, since such a server would accept anybody. */
static bool read_greeting(struct dial *d, struct fault *why)
{
	SCOPED_BUFFER(line);

	if (!dial_read_line(d, MAX_LINE, &line, why))
		return false;
	if (!slice_starts_nocase(buffer_slice(&line), "* OK"))
		return fail_with_reply(buffer_slice(&line), why);
	return true;
}

/* Sends and empties the buffer, then reads past untagged lines. */
static bool send_and_expect(struct dial *d, struct buffer *command, const char *expected,
			    struct fault *why)
{
	SCOPED_BUFFER(line);

	buffer_add_text(command, "\r\n");
	if (!dial_write_buffer(d, command, why))
		return false;
	buffer_truncate(command, 0);
	for (size_t count = 0; count < MAX_LINES; count++) {
		if (!dial_read_line(d, MAX_LINE, &line, why))
			return false;
		struct slice reply = buffer_slice(&line);
		if (!slice_starts(reply, "* "))
			return slice_starts_nocase(reply, expected) || fail_with_reply(reply, why);
	}
	return refuse(why, FAULT_TOO_LARGE, "the server's reply has over %d lines", MAX_LINES);
}

static bool needs_no_escape(uint8_t c)
{
	return c == ' ' || (byte_is_graphic(c) && c != '"' && c != '\\');
}

/* Anything but plain ASCII goes as a literal, which no content can break out of. */
static bool add_argument(struct dial *d, struct buffer *command, const char *text,
			 struct fault *why)
{
	struct slice bytes = slice_of(text);

	if (slice_all(bytes, needs_no_escape)) {
		buffer_printf(command, " \"%s\"", text);
		return true;
	}
	buffer_printf(command, " {%zu}", bytes.len);
	if (!send_and_expect(d, command, "+", why))
		return false;
	buffer_add(command, bytes);
	return true;
}

static bool log_in(struct dial *d, const struct password_question *q, struct fault *why)
{
	SCOPED_BUFFER(command);
	struct fault ignored;

	buffer_add_text(&command, "a LOGIN");
	if (!add_argument(d, &command, q->name, why) ||
	    !add_argument(d, &command, q->password, why) ||
	    !send_and_expect(d, &command, "a OK", why))
		return false;
	(void)!dial_write(d, SLICE("b LOGOUT\r\n"), &ignored);
	return true;
}

/* Servers may drop the domain. */
static bool is_anonymous(struct slice name)
{
	struct slice local;

	slice_take_next(&name, '@', &local);
	return slice_equal_nocase(local, SLICE("anonymous"));
}

static bool check(const struct password_source *source, const struct password_question *q,
		  struct password_finding *out, struct fault *why)
{
	const char *ca_file = source->options->imap_ca_file;
	SCOPED_DIAL(d);

	(void)out;
	/* RFC 3501, section 6.2: a server may let this name in as a guest, with any password. */
	if (is_anonymous(slice_of(q->name)))
		return refuse(why, FAULT_NO_ACCOUNT, "an anonymous login proves nothing");
	if (!password_dial(&d, source, q, why))
		return password_blame_server(why);
	if (source->options->imap_tls &&
	    !dial_start_tls(&d, source->server.host, *ca_file != '\0' ? ca_file : NULL, why))
		return password_blame_server(why);
	if (!read_greeting(&d, why) || !log_in(&d, q, why))
		return password_blame_server(why);
	return true;
}

const struct password_backend rimap_backend = {
	.name = "rimap",
	.forwards = true,
	.check = check,
};
