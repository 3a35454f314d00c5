#include "dovecot/server.h"

#include <inttypes.h>
#include <sodium.h>
#include <unistd.h>

#include "base/codec.h"
#include "dovecot/command.h"
#include "dovecot/wire.h"
#include "multiplex.h"

enum {
	COOKIE_BYTES = 16
};

struct server {
	struct multiplex_server multiplex;
	uint32_t sessions_begun;
};

struct session {
	struct multiplex host;
	bool greeted;
	bool knows_temporary; /* can tell a temporary FAIL from a refusal */
};

static struct session *session_of(struct multiplex *host)
{
	return CONTAINER_OF(host, struct session, host);
}

static struct slice id_of(const struct dovecot_command *command)
{
	return slice_from(&command->id, sizeof(command->id));
}

static void reply(struct session *session, uint32_t id, const struct sasl_step *step)
{
	struct buffer *out = &session->host.stream.out;
	bool temporary = step->status == SASL_STEP_FAILED && fault_is_temporary(step->code);

	/* Postfix and Exim answer 535 to any FAIL; only a closed socket makes them defer. */
	if (temporary && !session->knows_temporary) {
		stream_finish(&session->host.stream);
		return;
	}
	if (step->status == SASL_STEP_CONTINUE) {
		buffer_printf(out, "CONT\t%" PRIu32, id);
		dovecot_add_data(out, "", step->challenge);
	} else if (step->status == SASL_STEP_OK) {
		buffer_printf(out, "OK\t%" PRIu32, id);
		dovecot_add_field(out, "user=", step->account);
	} else {
		buffer_printf(out, "FAIL\t%" PRIu32 "%s", id,
			      temporary ? "\ttemp\tcode=temp_fail" : "");
		dovecot_add_field(out, "reason=", slice_of(step->message));
	}
	buffer_add_u8(out, '\n');
	stream_send(&session->host.stream);
}

static void answer(struct channel *request, const struct sasl_step *step)
{
	uint32_t id;

	memcpy(&id, request->id, sizeof(id));
	reply(session_of(request->host), id, step);
}

static bool handle_auth(struct multiplex *host, struct dovecot_command *command, struct fault *why)
{
	const struct dovecot_options *options = host->server->options;
	SCOPED_BUFFER(binding);
	SCOPED_BUFFER(data);

	if (channel_find(host, id_of(command)) != NULL)
		return refuse(why, FAULT_MALFORMED, "AUTH with an id that is in use");
	struct channel *request = channel_open(host, id_of(command));
	if (request == NULL)
		return out_of_memory(why);

	channel_begin_round(request);
	command->origin.secured |= options->assume_secured;
	if (dovecot_decode_data(&binding, command->channel_binding, why) &&
	    dovecot_decode_data(&data, command->data, why)) {
		struct slice response = buffer_slice(&data);

		command->origin.channel_binding = buffer_slice(&binding);
		sasl_begin(multiplex_sasl(host), &command->origin, command->mechanism,
			   response.len > 0 ? &response : NULL, channel_on_step, request);
	} else {
		sasl_refuse(multiplex_sasl(host), &command->origin, command->mechanism, why,
			    channel_on_step, request);
	}
	return true;
}

static bool handle_cont(struct session *session, const struct dovecot_command *command,
			struct fault *why)
{
	struct sasl_server *sasl = multiplex_sasl(&session->host);
	struct channel *request = channel_find(&session->host, id_of(command));
	SCOPED_BUFFER(data);

	if (request == NULL) {
		reply(session, command->id,
		      &(struct sasl_step){ .code = FAULT_UNKNOWN_EXCHANGE,
					   .message = "Authentication timed out" });
		return true;
	}
	if (request->in_round)
		return refuse(why, FAULT_MALFORMED, "CONT before the challenge that it answers");
	channel_begin_round(request);
	if (dovecot_decode_data(&data, command->data, why))
		sasl_continue(sasl, slice_of(request->exchange), buffer_slice(&data),
			      channel_on_step, request);
	else
		sasl_abort(sasl, slice_of(request->exchange), why, channel_on_step, request);
	return true;
}

static bool handle_line(struct session *session, struct slice line, struct fault *why)
{
	struct dovecot_command command;

	if (!dovecot_parse_command(line, &command, why))
		return false;
	if (session->greeted == (command.verb == DOVECOT_VERSION))
		return refuse(why, FAULT_MALFORMED, "VERSION must come first, and once");
	session->greeted = true;
	if (command.verb == DOVECOT_VERSION)
		session->knows_temporary = command.minor_version > 0;
	else if (command.verb == DOVECOT_AUTH)
		return handle_auth(&session->host, &command, why);
	else if (command.verb == DOVECOT_CONT)
		return handle_cont(session, &command, why);
	else if (command.verb == DOVECOT_CANCEL)
		channel_cancel(channel_find(&session->host, id_of(&command)));
	return true;
}

static bool handle_lines(struct multiplex *host, struct slice *unread, struct fault *why)
{
	size_t max = sasl_max_request(multiplex_sasl(host));
	struct slice line;

	while (!host->stream.finishing && slice_take_until(unread, '\n', &line))
		if (!handle_line(session_of(host), line, why))
			return false;
	return unread->len <= max || refuse(why, FAULT_TOO_LARGE, "a line over %zu bytes", max);
}

/* All at once and MECH before SPID: the only handshake that every host accepts. */
static void greet(struct multiplex *host)
{
	struct server *server = CONTAINER_OF(host->server, struct server, multiplex);
	struct buffer *out = &host->stream.out;
	uint8_t cookie[COOKIE_BYTES];
	struct sasl_offer offer;

	buffer_add_text(out, "VERSION\t1\t2\n");
	for (size_t i = 0; sasl_offer(multiplex_sasl(host), i, &offer); i++)
		if (!offer.needs_binding) /* our Cyrus plugin gives one, and needs no offer */
			buffer_printf(out, "MECH\t%s%s\n", offer.name,
				      offer.plaintext ? "\tplaintext" : "");
	buffer_printf(out, "SPID\t%d\nCUID\t%" PRIu32 "\nCOOKIE\t", getpid(),
		      ++server->sessions_begun);
	randombytes_buf(cookie, sizeof(cookie));
	hex_encode(out, slice_from(cookie, sizeof(cookie)));
	buffer_add_text(out, "\nDONE\n");
	stream_send(&host->stream);
}

static void adopt(struct front_end *front, int fd)
{
	static const struct multiplex_wire wire = { sizeof(struct session), sizeof(struct channel),
						    handle_lines, answer };
	struct multiplex *host = multiplex_adopt(front, fd, &wire);

	if (host != NULL)
		greet(host);
}

const struct front_kind dovecot_front_end = {
	.name = "dovecot",
	.size = sizeof(struct server),
	.configure = multiplex_configure,
	.release = multiplex_release,
	.adopt = adopt,
	.dismiss = multiplex_dismiss,
};
