/*
 * The node, from a peer's first message on. No input may log in, and all output must parse.
 * The functions of diameter/tls.h are replaced at link time, so that the input needs no handshake.
 */
#include "support/fuzz.h"

#include <unistd.h>

#include "diameter/diameter.h"
#include "diameter/local_node.h"
#include "support/small_daemon.h"

enum {
	MAX_STREAM = 60000
};

static struct small_daemon served;
static struct front_end *front;

SSL_CTX *diameter_tls_context_new(const struct diameter_identity *self, struct fault *why)
{
	(void)why;
	return (SSL_CTX *)(void *)self;
}

void diameter_tls_context_free(SSL_CTX *context)
{
	(void)context;
}

bool diameter_tls_context_has_name(SSL_CTX *context, const char *name)
{
	return context != NULL && name != NULL;
}

bool diameter_tls_peer_has_name(const struct diameter_tls_stream *tls, const char *name)
{
	return tls != NULL && slice_ends(slice_of(name), ".example");
}

void diameter_tls_send(struct diameter_tls_stream *tls, struct slice bytes)
{
	struct diameter_message message;
	uint32_t result;

	(void)tls;
	fuzz_require(diameter_message_take(&bytes, bytes.len, &message) == FRAMING_WHOLE &&
		     bytes.len == 0);
	avp_find_number(message.avps, AVP_RESULT_CODE, &result);
	fuzz_require(message.header.command != COMMAND_AA || result != RESULT_SUCCESS);
	for (struct avp avp; message.avps.len > 0;)
		fuzz_require(avp_take(&message.avps, &avp));
}

void diameter_tls_close(struct diameter_tls_stream *tls, const struct fault *why)
{
	tls->why = *why;
	tls->ending = true;
	stream_close(&tls->stream);
}

void diameter_tls_finish(struct diameter_tls_stream *tls, const struct fault *why)
{
	diameter_tls_close(tls, why);
}

static void on_input(struct stream *stream, struct slice *unread)
{
	struct diameter_tls_stream *tls = CONTAINER_OF(stream, struct diameter_tls_stream, stream);

	tls->owner->input(tls, unread);
}

static void on_closed(struct stream *stream)
{
	struct diameter_tls_stream *tls = CONTAINER_OF(stream, struct diameter_tls_stream, stream);

	tls->ending = true;
	tls->owner->closed(tls);
}

bool diameter_tls_open(struct diameter_tls_stream *tls, const struct diameter_tls_owner *owner,
		       int fd, const struct diameter_tls_options *options, struct fault *why)
{
	static const struct stream_owner stream_owner = { .input = on_input,
							  .input_ended = stream_close,
							  .closed = on_closed };

	*tls = (struct diameter_tls_stream){ .owner = owner };
	return stream_open(&tls->stream, &stream_owner, options->loop, fd, options->timeouts,
			   options->timeout_ms) ||
	       out_of_memory(why);
}

static void open_node(void)
{
	static const char *const settings[] = {
		"server.realm=r",
		"did.methods=key jwk",
		"limits.challenge_timeout=1s",
		"diameter.host=auth.home.example",
		"diameter.realm=home.example",
		"diameter.trusted_peers=foreign.example",
		"diameter.peers=*",
		"diameter.peer_rate=0",
		"diameter.sessions=3",
	};
	struct fault why;

	small_daemon_open(&served, settings, COUNT_OF(settings));
	front = front_open(&diameter_front_end, &served.loop, &served.server, &why);
	fuzz_require(front_configure(
		front, (struct front_limits){ .max_connections = 1, .request_ms = 1000 },
		&served.config.diameter, &why));
}

FUZZ_TARGET(input)
{
	int pair[2];

	if (front == NULL)
		open_node();
	input = slice_head(input, MAX_STREAM);
	fuzz_require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pair) == 0);
	fuzz_require(write(pair[0], input.ptr, input.len) == (ssize_t)input.len);
	shutdown(pair[0], SHUT_WR);
	front_adopt(front, pair[1]);
	while (front->connection_count > 0 || served.server.rounds > 0)
		uv_run(&served.loop.uv, UV_RUN_NOWAIT);
	close(pair[0]);
}
