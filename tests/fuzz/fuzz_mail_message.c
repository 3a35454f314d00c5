/* Whatever the address and the body, a message has our headers alone, and lines that SMTP takes. */
#include "support/fuzz.h"

#include "mail/message.h"
#include "mail/smtp.h"

enum {
	HEADERS = 9,
	MAX_LINE = 999 /* with its CR */
};

FUZZ_TARGET(input)
{
	struct mail_message message = { .subject = "Subject", .body = input };
	struct fault why = { 0 };
	struct slice line;
	size_t headers = 0;
	SCOPED_BUFFER(text);

	fuzz_require(mail_relay_check(input, &why) || why.detail[0] != '\0');
	slice_take_next(&message.body, '|', &message.to);
	if (!mail_message_write(&text, SLICE("us@example.org"), &message, &why))
		return;

	struct slice rest = buffer_slice(&text);
	while (slice_take_next(&rest, '\n', &line) && !slice_is(line, "\r"))
		headers++;
	fuzz_require(headers == HEADERS);
	while (slice_take_next(&rest, '\n', &line))
		fuzz_require(line.len <= MAX_LINE && slice_ends(line, "\r") &&
			     slice_all(line, byte_is_ascii) &&
			     slice_all(slice_head(line, line.len - 1), byte_is_within_line));
}
