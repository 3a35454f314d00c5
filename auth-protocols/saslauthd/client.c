#include "saslauthd/client.h"

#include "client/transport/transport.h"

static bool send_question(struct dial *d, const struct saslauthd_question *question,
			  struct fault *why)
{
	const struct slice fields[] = { question->login, question->password, question->service,
					question->realm };
	SCOPED_BUFFER(message);

	for (size_t i = 0; i < COUNT_OF(fields); i++) {
		/* saslauthd would check only what precedes a NUL. */
		if (fields[i].len > UINT16_MAX || slice_has(fields[i], '\0'))
			return refuse(why, FAULT_MALFORMED,
				      "saslauthd takes no NUL, and no field over 65535 bytes");
		buffer_add_field16(&message, fields[i]);
	}
	return dial_write_buffer(d, &message, why);
}

bool saslauthd_client_ask(struct dial *d, const struct saslauthd_question *question,
			  struct fault *why)
{
	SCOPED_BUFFER(reply);
	uint16_t length;

	if (!send_question(d, question, why) || !dial_read(d, sizeof(length), &reply, why))
		return false;
	struct slice text = buffer_slice(&reply);
	if (!slice_take_u16(&text, &length) || !dial_read(d, length, &reply, why))
		return false;
	text = buffer_slice(&reply);
	if (text.len == 0)
		return transport_refused(true, text, why);
	if (slice_is(text, "OK") || slice_starts(text, "OK "))
		return true;
	return slice_starts(text, "NO") ? transport_refused(false, text, why)
					: transport_unexpected(text, why);
}
