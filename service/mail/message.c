/*
 * The only text of others in a header is an address, which is checked. A body that holds anything
 * but short lines of printable ASCII goes in base64, so that no server has cause to change it.
 */
#include "mail/message.h"

#include <time.h>

#include "base/clock.h"
#include "base/codec.h"
#include "base/nonce.h"
#include "base/text.h"

enum {
	MAX_ADDRESS = 254,
	MAX_LINE = 998,
	BYTES_PER_BASE64_LINE = 57,
	MESSAGE_ID_BYTES = 16,
};

static bool is_domain_byte(uint8_t c)
{
	return byte_is_alnum(c) || !byte_is_ascii(c) || c == '-' || c == '.';
}

/* Without "%" and "!", by which some servers route to another host. */
static bool is_local_byte(uint8_t c)
{
	return is_domain_byte(c) || slice_has(SLICE("#$&'*+/=?^_`{|}~"), c);
}

static bool split_address(struct slice address, struct slice *local, struct slice *domain)
{
	*domain = address;
	return slice_take_until(domain, '@', local) && local->len > 0 && domain->len > 0;
}

bool mail_address_check(struct slice address, struct fault *why)
{
	struct slice local;
	struct slice domain;

	if (address.len > MAX_ADDRESS || !text_is_printable(address) ||
	    !split_address(address, &local, &domain) || !slice_all(local, is_local_byte) ||
	    !slice_all(domain, is_domain_byte))
		return refuse(why, FAULT_MALFORMED,
			      "\"%.*s\" is not one mail address, such as alice@example.org",
			      SLICE_ARG(slice_head(address, MAX_ADDRESS)));
	return true;
}

/* The programs never set a locale, so the names of days and months are English. */
static void write_date(struct buffer *out)
{
	time_t now = (time_t)(clock_wall_ms() / MS_PER_SECOND);
	struct tm parts;
	char text[64];

	if (gmtime_r(&now, &parts) != NULL &&
	    strftime(text, sizeof(text), "%a, %d %b %Y %T +0000", &parts) > 0)
		buffer_printf(out, "Date: %s\r\n", text);
}

static void write_message_id(struct buffer *out, struct slice from)
{
	uint8_t random[MESSAGE_ID_BYTES];
	struct slice local;
	struct slice domain;

	if (!split_address(from, &local, &domain))
		return;
	nonce_fill(random, sizeof(random));
	buffer_add_text(out, "Message-ID: <");
	hex_encode(out, slice_from(random, sizeof(random)));
	buffer_printf(out, "@%.*s>\r\n", SLICE_ARG(domain));
}

static bool is_plain_byte(uint8_t c)
{
	return c == ' ' || byte_is_graphic(c);
}

static bool is_plain(struct slice body)
{
	for (struct slice line; slice_take_next(&body, '\n', &line);)
		if (line.len > MAX_LINE || !slice_all(line, is_plain_byte))
			return false;
	return true;
}

static void write_lines(struct buffer *out, struct slice body)
{
	for (struct slice line; slice_take_next(&body, '\n', &line);) {
		buffer_add(out, line);
		buffer_add_text(out, "\r\n");
	}
}

static void write_base64(struct buffer *out, struct slice body)
{
	SCOPED_BUFFER(lines);

	write_lines(&lines, body);
	if (lines.failed)
		out->failed = true;
	for (struct slice rest = buffer_slice(&lines); rest.len > 0;) {
		struct slice part = slice_head(rest, BYTES_PER_BASE64_LINE);

		base64_encode(out, part, BASE64_STANDARD);
		buffer_add_text(out, "\r\n");
		rest = slice_after(rest, part.len);
	}
}

bool mail_message_write(struct buffer *out, struct slice from, const struct mail_message *message,
			struct fault *why)
{
	bool plain = is_plain(message->body);

	if (!mail_address_check(from, why) || !mail_address_check(message->to, why))
		return false;
	write_date(out);
	write_message_id(out, from);
	buffer_printf(out,
		      "From: %.*s\r\nTo: %.*s\r\nSubject: %s\r\n"
		      "Auto-Submitted: auto-generated\r\n"
		      "MIME-Version: 1.0\r\n"
		      "Content-Type: text/plain; charset=utf-8\r\n"
		      "Content-Transfer-Encoding: %s\r\n\r\n",
		      SLICE_ARG(from), SLICE_ARG(message->to), message->subject,
		      plain ? "7bit" : "base64");
	if (plain)
		write_lines(out, message->body);
	else
		write_base64(out, message->body);
	return buffer_check(out, why);
}
