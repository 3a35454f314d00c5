/*
 * The server side of the saslauthd protocol. A client connects, sends one request with a login and
 * a password, and gets "OK" or "NO"; then the connection closes. A round cannot be cancelled, so a
 * session is freed only when its stream has closed and its round has called back.
 */
#include "saslauthd/server.h"

#include <stdlib.h>

#include "net/stream.h"
#include "saslauthd/request.h"

/*
 * The protocol has no "not now", but clients take a string of length zero for an error rather than
 * a wrong password. Every connection that gets no verdict gets this. A bare close would read the
 * same, but libsasl2 then leaks its descriptor, until the server that uses it has none left.
 */
static const struct slice empty_reply = { .ptr = (const uint8_t *)"\0\0", .len = 2 };

struct saslauthd_session {
	struct front_connection connection;
	struct stream stream;
	bool has_request;
	bool in_round;
	bool closed; /* the stream has closed */
};

static void free_if_done(struct saslauthd_session *session)
{
	if (session->closed && !session->in_round) {
		front_leave(&session->connection);
		free(session);
	}
}

/* A temporary failure adds nothing, and so leaves the stream to send `empty_reply`. */
static void on_step(void *caller, const struct sasl_step *step)
{
	struct saslauthd_session *session = caller;

	if (step->status == SASL_STEP_OK)
		buffer_add_field16(&session->stream.out, SLICE("OK"));
	else if (!fault_is_temporary(step->code))
		buffer_add_field16(&session->stream.out, SLICE("NO authentication failed"));
	stream_finish(&session->stream);
	session->in_round = false;
	free_if_done(session);
}

/* Four fields of 16-bit length bound what can gather here; anything after them is dropped. */
static void on_input(struct stream *stream, struct slice *unread)
{
	struct saslauthd_session *session = CONTAINER_OF(stream, struct saslauthd_session, stream);
	struct saslauthd_request request;

	if (!session->has_request && saslauthd_take_request(unread, &request)) {
		session->has_request = true;
		session->in_round = true;
		sasl_check_password(session->connection.front->sasl, &request.origin, request.login,
				    request.password, on_step, session);
	}
	if (session->has_request)
		*unread = SLICE("");
}

static void on_input_ended(struct stream *stream)
{
	if (!CONTAINER_OF(stream, struct saslauthd_session, stream)->has_request)
		stream_close(stream);
}

static void on_closed(struct stream *stream)
{
	struct saslauthd_session *session = CONTAINER_OF(stream, struct saslauthd_session, stream);

	session->closed = true;
	free_if_done(session);
}

static void adopt(struct front_end *front, int fd)
{
	static const struct stream_owner owner = {
		.input = on_input,
		.input_ended = on_input_ended,
		.closed = on_closed,
		.default_reply = &empty_reply,
	};
	struct saslauthd_session *session = calloc(1, sizeof(*session));

	if (session == NULL)
		front_reject(front, fd);
	else if (stream_open(&session->stream, &owner, front->loop, fd, front->timeouts,
			     front->limits.request_ms))
		front_join(front, &session->connection);
	else
		free(session);
}

static void dismiss(struct front_connection *connection, bool at_once)
{
	if (at_once)
		stream_close(
			&CONTAINER_OF(connection, struct saslauthd_session, connection)->stream);
}

const struct front_kind saslauthd_front_end = {
	.name = "saslauthd",
	.size = sizeof(struct front_end),
	.busy_reply = &empty_reply,
	.adopt = adopt,
	.dismiss = dismiss,
};
