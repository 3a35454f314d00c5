/*
 * SXOVER-PLUS through libdidauth. Messages are in hex, one a line.
 *
 *	login [BINDING]		answers challenges, and at the end of input prints a derived key
 *	to-gss MESSAGE
 *	to-sasl TOKEN DATA
 */
#include <didauth/didauth.h>
#include <stdio.h>
#include <string.h>

#include "base/codec.h"

static struct didauth_error *error;

static bool show(const void *bytes, size_t size)
{
	SCOPED_BUFFER(text);

	hex_encode(&text, slice_from(bytes, size));
	return puts(buffer_text(&text)) >= 0 && fflush(stdout) == 0;
}

static bool answer(struct didauth_session *session, const char *hex)
{
	const void *response;
	size_t size;
	struct fault why;
	SCOPED_BUFFER(challenge);

	return hex_decode(&challenge, slice_trim(slice_of(hex)), &why) &&
	       didauth_session_step(session, challenge.ptr, challenge.len, &response, &size,
				    &error) &&
	       show(response, size);
}

static bool converse(struct didauth_session *session, const char *binding)
{
	char line[4096] = "";
	uint8_t key[32];

	if (binding != NULL &&
	    !didauth_session_set_channel_binding(session, binding, strlen(binding), &error))
		return false;
	if (didauth_session_derive_key(session, "too early", key, sizeof(key), NULL))
		return false;
	do {
		if (!answer(session, line))
			return false;
	} while (fgets(line, sizeof(line), stdin) != NULL);
	return didauth_session_finish(session, NULL, 0, &error) &&
	       didauth_session_derive_key(session, "mine", key, sizeof(key), &error) &&
	       show(key, sizeof(key));
}

static bool log_in(const char *binding)
{
	struct didauth_client *client = didauth_client_new(NULL, &error);
	struct didauth_session *session =
		client != NULL ? didauth_session_new(client, "SXOVER-PLUS", &error) : NULL;
	bool is_in = session != NULL && converse(session, binding);

	didauth_session_free(session);
	didauth_client_free(client);
	return is_in;
}

static bool convert(const char *hex, const char *data)
{
	uint8_t out[1024];
	size_t size = sizeof(out);
	struct fault why;
	SCOPED_BUFFER(in);

	if (!hex_decode(&in, slice_of(hex), &why))
		return false;
	if (data == NULL)
		return didauth_gss_from_sasl(in.ptr, in.len, out, &size, &error) && show(out, size);
	return didauth_gss_to_sasl(in.ptr, in.len, data, strlen(data), out, &size, &error) &&
	       show(out, size);
}

int main(int argc, char **argv)
{
	bool is_done = false;

	if (argc > 1 && strcmp(argv[1], "login") == 0)
		is_done = log_in(argv[2]);
	else if (argc > 2)
		is_done = convert(argv[2], argv[3]);
	if (error != NULL)
		fprintf(stderr, "%s\n", didauth_error_message(error));
	didauth_error_free(error);
	return is_done ? 0 : 1;
}
