#include "client/transport/transport.h"

#include "base/codec.h"

enum {
	MAX_QUOTE = 200
};

void transport_close(struct transport *transport)
{
	dial_close(&transport->dial);
	buffer_free(&transport->mechanisms);
	buffer_free(&transport->extensions);
	buffer_free(&transport->exchange_id);
}

void transport_reply_free(struct transport_reply *reply)
{
	buffer_free(&reply->data);
	buffer_free(&reply->account);
	buffer_free(&reply->master);
	*reply = (struct transport_reply){ 0 };
}

bool transport_offers(const struct buffer *list, const char *word)
{
	return slice_lists_nocase(buffer_slice(list), slice_of(word));
}

void transport_add_offer(struct buffer *list, struct slice word)
{
	if (list->len > 0)
		buffer_add_u8(list, ' ');
	buffer_add(list, word);
}

bool transport_send_line(struct transport *transport, const char *command, const char *argument,
			 struct fault *why)
{
	SCOPED_BUFFER(line);

	buffer_printf(&line, "%s%s\r\n", command, argument);
	return dial_write_buffer(&transport->dial, &line, why);
}

bool transport_send_response(struct transport *transport, struct slice response, struct fault *why)
{
	SCOPED_BUFFER(line);

	base64_encode(&line, response, BASE64_STANDARD);
	buffer_add_text(&line, "\r\n");
	return dial_write_buffer(&transport->dial, &line, why);
}

bool transport_take_challenge(struct transport_reply *reply, struct slice base64, struct fault *why)
{
	transport_reply_free(reply);
	if (!base64_decode(&reply->data, slice_trim(base64), BASE64_STANDARD, why))
		return refuse_within(why, "the server's challenge");
	return true;
}

static bool is_in_code(uint8_t c)
{
	return byte_is_alnum(c) || c == '-';
}

/*
 * PASSKEY and REMEMBERME fail with "e=CODE,m=TEXT", before which a mail server may put words of its
 * own. Returns the TEXT, or all of a message that has no such part.
 */
static struct slice without_code(struct slice text)
{
	struct slice rest = text;
	struct slice word;

	do {
		struct slice message = rest;

		if (slice_skip(&message, "e=") && slice_take_while(&message, is_in_code).len > 0 &&
		    slice_skip(&message, ",m="))
			return message;
	} while (slice_take_until(&rest, ' ', &word));
	return text;
}

bool transport_refused(bool is_temporary, struct slice text, struct fault *why)
{
	const char *colon = text.len > 0 ? ": " : "";

	text = slice_head(without_code(text), MAX_QUOTE);
	if (is_temporary)
		return refuse(why, FAULT_SERVER_UNAVAILABLE, "the server asks to try later%s%.*s",
			      colon, SLICE_ARG(text));
	return refuse(why, FAULT_LOGIN_REFUSED, "the server refused%s%.*s", colon, SLICE_ARG(text));
}

bool transport_check_challenge(struct slice challenge, struct fault *why)
{
	if (slice_starts(challenge, "e="))
		return transport_refused(false, challenge, why);
	return true;
}

bool transport_unexpected(struct slice text, struct fault *why)
{
	return refuse(why, FAULT_MALFORMED, "unexpected reply from the server: %.*s",
		      SLICE_ARG(slice_head(text, MAX_QUOTE)));
}
