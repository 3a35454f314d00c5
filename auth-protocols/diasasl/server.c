/*
 * The Quick-DiaSASL front end. An application opens a session, which gets a random id and the list
 * of mechanisms, and then sends one request for each round of the login. Each session is a channel
 * of multiplex.h, which owns the connection and the timeouts. wire.c has the encoding.
 */
#include "diasasl/server.h"

#include <sodium.h>

#include "diasasl/wire.h"
#include "multiplex.h"
#include "sxover/der.h"

struct diasasl_session {
	struct channel channel;
	char service[SASL_MAX_SERVICE + 1];
};

static void reply(struct multiplex *conn, struct slice id, const struct sasl_step *step)
{
	diasasl_add_authn_answer(&conn->stream.out, id, step);
	stream_send(&conn->stream);
}

static void answer(struct channel *channel, const struct sasl_step *step)
{
	reply(channel->mux, channel->by_id.key, step);
}

/* Returns NULL if no session can be opened now, which is a temporary failure. */
static struct channel *add_session(struct multiplex *conn, struct slice service)
{
	const struct diasasl_options *options = conn->server->options;
	uint8_t id[CHANNEL_MAX_ID];

	if (conn->ending || conn->channels_by_id.count >= options->max_sessions)
		return NULL;
	randombytes_buf(id, sizeof(id));

	struct channel *channel = channel_open(conn, slice_from(id, sizeof(id)));
	if (channel == NULL)
		return NULL;

	struct diasasl_session *session = CONTAINER_OF(channel, struct diasasl_session, channel);
	if (!slice_to_text(service, session->service, sizeof(session->service))) {
		channel_cancel(channel);
		return NULL;
	}
	channel_await(channel, options->idle_ms);
	return channel;
}

static bool handle_open(struct multiplex *conn, const struct diasasl_request *request,
			struct fault *why)
{
	const struct channel *session =
		add_session(conn, request->protocol.len > 0 ? request->protocol : SLICE("diasasl"));
	SCOPED_BUFFER(names);

	if (session != NULL)
		sasl_write_offers(&names, multiplex_sasl(conn), NULL);
	if (!buffer_check(&names, why))
		return false;
	diasasl_add_open_answer(&conn->stream.out, request->realm,
				session != NULL ? session->by_id.key : SLICE(""),
				buffer_slice(&names));
	stream_send(&conn->stream);
	return true;
}

/* The protocol has no word for "secured", but only a protected connection has a binding. */
static void begin(struct channel *channel, const struct diasasl_request *request)
{
	const struct diasasl_options *options = channel->mux->server->options;
	const struct sasl_origin origin = {
		.service =
			slice_of(CONTAINER_OF(channel, struct diasasl_session, channel)->service),
		.channel_binding = request->channel_binding,
		.secured = request->channel_binding.len > 0 || options->assume_secured,
		.takes_success_data = true,
	};

	sasl_begin(multiplex_sasl(channel->mux), &origin, request->mechanism,
		   request->has_token ? &request->token : NULL, channel_on_step, channel);
}

static void run_round(struct channel *session, const struct diasasl_request *request)
{
	static const struct fault repeated = {
		FAULT_MALFORMED, "the mechanism and channel binding belong in the first request"
	};
	struct sasl_server *sasl = multiplex_sasl(session->mux);
	bool is_first = !session->has_begun;

	channel_begin_round(session);
	if (is_first)
		begin(session, request);
	else if (request->mechanism.len > 0 || request->channel_binding.len > 0)
		sasl_abort(sasl, slice_of(session->exchange), &repeated, channel_on_step, session);
	else
		sasl_continue(sasl, slice_of(session->exchange), request->token, channel_on_step,
			      session);
}

static bool handle_request(struct multiplex *conn, struct slice der, struct fault *why)
{
	struct diasasl_request request;

	if (!diasasl_read_request(der, &request, why))
		return false;
	if (request.verb == DIASASL_OPEN)
		return handle_open(conn, &request, why);

	struct channel *session = channel_find(conn, request.session);
	if (request.verb == DIASASL_CLOSE)
		channel_cancel(session);
	else if (session == NULL || session->cancelled)
		reply(conn, request.session, &(struct sasl_step){ .code = FAULT_UNKNOWN_EXCHANGE });
	else if (session->in_round)
		return refuse(why, FAULT_MALFORMED, "a request before the answer to the last");
	else
		run_round(session, &request);
	return true;
}

static bool handle_requests(struct multiplex *conn, struct slice *unread, struct fault *why)
{
	size_t max = sasl_max_request(multiplex_sasl(conn));
	struct slice der;
	size_t size;

	while (!conn->stream.finishing) {
		if (!der_measure(*unread, &size))
			return refuse(why, FAULT_MALFORMED, "not DER");
		if (size > max)
			return refuse(why, FAULT_TOO_LARGE, "a request over %zu bytes", max);
		if (size == 0 || !slice_take(unread, size, &der))
			break;
		if (!handle_request(conn, der, why))
			return false;
	}
	return true;
}

static void adopt(struct front_end *front, int fd)
{
	static const struct multiplex_wire wire = {
		.connection_size = sizeof(struct multiplex),
		.channel_size = sizeof(struct diasasl_session),
		.take_requests = handle_requests,
		.answer = answer,
	};

	multiplex_adopt(front, fd, &wire);
}

const struct front_kind diasasl_front_end = {
	.name = "diasasl",
	.size = sizeof(struct multiplex_server),
	.configure = multiplex_configure,
	.release = multiplex_release,
	.adopt = adopt,
	.dismiss = multiplex_dismiss,
};
