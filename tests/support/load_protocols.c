#include "support/load_protocols.h"

#include <err.h>
#include <stdlib.h>

#include "base/codec.h"

/* Many addresses, so that the rate limit does its work and refuses nobody. */
#define ADDRESS_FORMAT "127.1.%zu.%zu"
#define ADDRESS_OF(login) (login) / 256 % 256, (login) % 256

size_t load_number(struct slice text, uint64_t max)
{
	uint64_t value;

	if (!slice_to_number(text, max, &value))
		errx(EXIT_FAILURE, "not a number in range: %.*s", SLICE_ARG(text));
	return (size_t)value;
}

static void add_initial(const struct load_client *client, size_t login, struct buffer *out)
{
	SCOPED_BUFFER(initial);

	client->begin(login, &initial);
	base64_encode(out, buffer_slice(&initial), BASE64_STANDARD);
}

static void add_response(const struct load_client *client, size_t login, struct slice encoded,
			 struct buffer *out)
{
	struct fault why;
	SCOPED_BUFFER(challenge);
	SCOPED_BUFFER(response);

	if (!base64_decode(&challenge, encoded, BASE64_STANDARD, &why))
		errx(EXIT_FAILURE, "%s", why.detail);
	client->respond(login, buffer_slice(&challenge), &response);
	base64_encode(out, buffer_slice(&response), BASE64_STANDARD);
}

static void dovecot_begin(const struct load_client *client, size_t login, struct buffer *out)
{
	/* Dovecot's own service takes no id of 0. */
	buffer_printf(out, "AUTH\t%zu\t%s\tservice=smtp\tsecured\tnologin\trip=" ADDRESS_FORMAT,
		      login + 1, client->mechanism, ADDRESS_OF(login));
	if (client->begin != NULL) {
		buffer_add_text(out, "\tresp=");
		add_initial(client, login, out);
	}
	buffer_add_u8(out, '\n');
}

static enum load_reply dovecot_take(const struct load_client *client, struct slice *in,
				    size_t *login, struct buffer *out)
{
	struct slice line;
	struct slice id;

	if (!slice_take_until(in, '\n', &line))
		return LOAD_INCOMPLETE;
	if (slice_starts(line, "FAIL\t"))
		errx(EXIT_FAILURE, "%.*s", SLICE_ARG(line));
	bool admitted = slice_skip(&line, "OK\t");
	if ((!admitted && !slice_skip(&line, "CONT\t")) || !slice_take_next(&line, '\t', &id))
		return LOAD_GOES_ON;
	*login = load_number(id, UINT32_MAX) - 1;
	if (admitted)
		return LOAD_ADMITTED;
	buffer_printf(out, "CONT\t%.*s\t", SLICE_ARG(id));
	add_response(client, *login, line, out);
	buffer_add_u8(out, '\n');
	return LOAD_GOES_ON;
}

static void http_post(struct slice id, const struct buffer *body, struct buffer *out)
{
	const char *token = getenv("LOAD_API_TOKEN");

	if (token == NULL)
		errx(EXIT_FAILURE, "LOAD_API_TOKEN is not set");
	buffer_printf(out,
		      "POST /v1/exchanges%s%.*s HTTP/1.1\r\nHost: localhost\r\n"
		      "Authorization: Bearer %s\r\nContent-Type: application/json\r\n"
		      "Content-Length: %zu\r\n\r\n",
		      id.len > 0 ? "/" : "", SLICE_ARG(id), token, body->len);
	buffer_add(out, buffer_slice(body));
}

static void http_begin(const struct load_client *client, size_t login, struct buffer *out)
{
	SCOPED_BUFFER(body);

	buffer_printf(&body,
		      "{\"mechanism\":\"%s\",\"service\":\"smtp\",\"secured\":true,"
		      "\"remote_ip\":\"" ADDRESS_FORMAT "\"",
		      client->mechanism, ADDRESS_OF(login));
	if (client->begin != NULL) {
		buffer_add_text(&body, ",\"response\":\"");
		add_initial(client, login, &body);
		buffer_add_u8(&body, '"');
	}
	buffer_add_u8(&body, '}');
	http_post(SLICE(""), &body, out);
}

/* The daemon's bodies are one line of JSON. */
static enum load_reply http_take(const struct load_client *client, struct slice *in, size_t *login,
				 struct buffer *out)
{
	struct slice line;
	struct slice id;
	struct slice challenge;
	SCOPED_BUFFER(body);

	if (!slice_take_until(in, '\n', &line))
		return LOAD_INCOMPLETE;
	if (!slice_starts(line, "{"))
		return LOAD_GOES_ON;
	if (slice_starts(line, "{\"status\":\"ok\""))
		return LOAD_ADMITTED;
	if (!slice_skip(&line, "{\"status\":\"continue\",\"id\":\"") ||
	    !slice_take_until(&line, '"', &id) || !slice_skip(&line, ",\"challenge\":\"") ||
	    !slice_take_until(&line, '"', &challenge))
		errx(EXIT_FAILURE, "%.*s", SLICE_ARG(line));
	buffer_add_text(&body, "{\"response\":\"");
	add_response(client, *login, challenge, &body);
	buffer_add_text(&body, "\"}");
	http_post(id, &body, out);
	return LOAD_GOES_ON;
}

/* The client is one of PLAIN. */
static void saslauthd_begin(const struct load_client *client, size_t login, struct buffer *out)
{
	SCOPED_BUFFER(initial);
	struct slice field;

	client->begin(login, &initial);
	struct slice rest = buffer_slice(&initial);
	slice_take_next(&rest, '\0', &field);
	while (slice_take_next(&rest, '\0', &field))
		buffer_add_field16(out, field);
	buffer_add_field16(out, SLICE("imap"));
	buffer_add_field16(out, SLICE(""));
}

static enum load_reply saslauthd_take(const struct load_client *client, struct slice *in,
				      size_t *login, struct buffer *out)
{
	struct slice reply;

	(void)client, (void)out;
	if (!slice_take_field16(in, &reply))
		return LOAD_INCOMPLETE;
	if (!slice_starts(reply, "OK"))
		errx(EXIT_FAILURE, "login %zu: %.*s", *login, SLICE_ARG(reply));
	return LOAD_ADMITTED;
}

const struct load_protocol *load_take_protocol(struct slice *address)
{
	static const struct load_protocol protocols[] = {
		{ .prefix = "dovecot:",
		  .greeting = "VERSION\t1\t2\nCPID\t1\n",
		  .interleaves = true,
		  .begin = dovecot_begin,
		  .take = dovecot_take },
		{ .prefix = "http:", .greeting = "", .begin = http_begin, .take = http_take },
		{ .prefix = "saslauthd:",
		  .greeting = "",
		  .reconnects = true,
		  .begin = saslauthd_begin,
		  .take = saslauthd_take },
	};

	for (size_t i = 0; i < COUNT_OF(protocols); i++)
		if (slice_skip(address, protocols[i].prefix))
			return &protocols[i];
	errx(EXIT_FAILURE, "no such protocol: %.*s", SLICE_ARG(*address));
}
