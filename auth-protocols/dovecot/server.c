/*
 * The server side of the Dovecot auth protocol. The daemon sends its handshake as soon as it
 * accepts a connection. The mail server then sends VERSION, and after it any number of interleaved
 * logins, each under an id of its choice: AUTH begins one, CONT continues it and CANCEL ends it.
 * Each round is answered by CONT, OK or FAIL. Our plugin for Dovecot also sends ASK and REPORT, one
 * round each, before and after Dovecot checks a password.
 *
 * command.c parses the lines, and multiplex.c keeps the logins apart. A line that breaks the
 * protocol closes the connection.
 */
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

struct dovecot_server {
	struct multiplex_server multiplex;
	uint32_t sessions_begun;
};

struct dovecot_session {
	struct multiplex mux;
	bool greeted;
	bool knows_temporary; /* can tell a temporary FAIL from a refusal */
};

struct dovecot_channel {
	struct channel channel;
	bool is_attempt; /* begun by ASK or REPORT */
};

static struct dovecot_channel *dovecot_channel_of(struct channel *channel)
{
	return CONTAINER_OF(channel, struct dovecot_channel, channel);
}

static struct dovecot_session *session_of(struct multiplex *mux)
{
	return CONTAINER_OF(mux, struct dovecot_session, mux);
}

static struct slice id_of(const struct dovecot_command *command)
{
	return slice_from(&command->id, sizeof(command->id));
}

static void reply(struct dovecot_session *session, uint32_t id, const struct sasl_step *step,
		  bool is_attempt)
{
	struct buffer *out = &session->mux.stream.out;
	bool temporary = step->status == SASL_STEP_FAILED && fault_is_temporary(step->code);

	/* Postfix and Exim answer 535 to any FAIL; only a closed socket makes them defer. */
	if (temporary && !session->knows_temporary) {
		stream_finish(&session->mux.stream);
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
		if (is_attempt && sasl_step_is_outage(step))
			buffer_add_text(out, "\toutage");
		dovecot_add_field(out, "reason=", slice_of(step->message));
	}
	buffer_add_u8(out, '\n');
	stream_send(&session->mux.stream);
}

static void answer(struct channel *channel, const struct sasl_step *step)
{
	uint32_t id;

	memcpy(&id, channel->id, sizeof(id));
	reply(session_of(channel->mux), id, step, dovecot_channel_of(channel)->is_attempt);
}

static struct channel *begin_channel(struct multiplex *mux, const struct dovecot_command *command,
				     struct fault *why)
{
	if (channel_find(mux, id_of(command)) != NULL) {
		fault_set(why, FAULT_MALFORMED, "AUTH with an id that is in use");
		return NULL;
	}

	struct channel *channel = channel_open(mux, id_of(command));
	if (channel == NULL)
		(void)out_of_memory(why);
	else
		channel_begin_round(channel);
	return channel;
}

static bool handle_auth(struct multiplex *mux, struct dovecot_command *command, struct fault *why)
{
	const struct dovecot_options *options = mux->server->options;
	SCOPED_BUFFER(binding);
	SCOPED_BUFFER(data);

	struct channel *channel = begin_channel(mux, command, why);
	if (channel == NULL)
		return false;
	command->origin.secured |= options->assume_secured;
	if (dovecot_decode_data(&binding, command->channel_binding, why) &&
	    dovecot_decode_data(&data, command->data, why)) {
		struct slice response = buffer_slice(&data);

		command->origin.channel_binding = buffer_slice(&binding);
		sasl_begin(multiplex_sasl(mux), &command->origin, command->mechanism,
			   response.len > 0 ? &response : NULL, channel_on_step, channel);
	} else {
		sasl_refuse(multiplex_sasl(mux), &command->origin, command->mechanism, why,
			    channel_on_step, channel);
	}
	return true;
}

static bool handle_attempt(struct multiplex *mux, const struct dovecot_command *command,
			   struct fault *why)
{
	SCOPED_BUFFER(user);
	SCOPED_BUFFER(account);

	dovecot_unescape(&user, command->user);
	dovecot_unescape(&account, command->account);
	if (!buffer_check(&user, why) || !buffer_check(&account, why))
		return false;

	struct channel *channel = begin_channel(mux, command, why);
	if (channel == NULL)
		return false;

	const struct sasl_attempt attempt = {
		.id = command->attempt,
		.service = command->origin.service,
		.mechanism = command->mechanism,
		.login = buffer_slice(&user),
		.address = command->origin.has_address ? &command->origin.address : NULL,
		.fingerprint = command->fingerprint,
		.is_master = command->is_master,
	};
	dovecot_channel_of(channel)->is_attempt = true;
	if (command->verb == DOVECOT_ASK)
		sasl_attempt_ask(multiplex_sasl(mux), &attempt, channel_on_step, channel);
	else
		sasl_attempt_report(multiplex_sasl(mux), &attempt, command->outcome,
				    buffer_slice(&account), channel_on_step, channel);
	return true;
}

static bool handle_cont(struct dovecot_session *session, const struct dovecot_command *command,
			struct fault *why)
{
	struct sasl_server *sasl = multiplex_sasl(&session->mux);
	struct channel *channel = channel_find(&session->mux, id_of(command));
	SCOPED_BUFFER(data);

	if (channel == NULL) {
		reply(session, command->id,
		      &(struct sasl_step){ .code = FAULT_UNKNOWN_EXCHANGE,
					   .message = "Authentication timed out" },
		      false);
		return true;
	}
	if (channel->in_round)
		return refuse(why, FAULT_MALFORMED, "CONT before the challenge that it answers");
	channel_begin_round(channel);
	if (dovecot_decode_data(&data, command->data, why))
		sasl_continue(sasl, slice_of(channel->exchange), buffer_slice(&data),
			      channel_on_step, channel);
	else
		sasl_abort(sasl, slice_of(channel->exchange), why, channel_on_step, channel);
	return true;
}

static bool handle_line(struct dovecot_session *session, struct slice line, struct fault *why)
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
		return handle_auth(&session->mux, &command, why);
	else if (command.verb == DOVECOT_CONT)
		return handle_cont(session, &command, why);
	else if (command.verb == DOVECOT_ASK || command.verb == DOVECOT_REPORT)
		return handle_attempt(&session->mux, &command, why);
	else if (command.verb == DOVECOT_CANCEL)
		channel_cancel(channel_find(&session->mux, id_of(&command)));
	return true;
}

static bool handle_lines(struct multiplex *mux, struct slice *unread, struct fault *why)
{
	size_t max = sasl_max_request(multiplex_sasl(mux));
	struct slice line;

	while (!mux->stream.finishing && slice_take_until(unread, '\n', &line))
		if (!handle_line(session_of(mux), line, why))
			return false;
	return unread->len <= max || refuse(why, FAULT_TOO_LARGE, "a line over %zu bytes", max);
}

/* All at once and MECH before SPID: the only handshake that every mail server accepts. */
static void greet(struct multiplex *mux)
{
	struct dovecot_server *server = CONTAINER_OF(mux->server, struct dovecot_server, multiplex);
	struct buffer *out = &mux->stream.out;
	uint8_t cookie[COOKIE_BYTES];
	struct sasl_offer offer;

	buffer_add_text(out, "VERSION\t1\t2\n");
	for (size_t i = 0; sasl_offer(multiplex_sasl(mux), i, &offer); i++)
		if (!offer.needs_binding) /* our Cyrus plugin gives one, and needs no offer */
			buffer_printf(out, "MECH\t%s%s\n", offer.name,
				      offer.plaintext ? "\tplaintext" : "");
	buffer_printf(out, "SPID\t%d\nCUID\t%" PRIu32 "\nCOOKIE\t", getpid(),
		      ++server->sessions_begun);
	randombytes_buf(cookie, sizeof(cookie));
	hex_encode(out, slice_from(cookie, sizeof(cookie)));
	buffer_add_text(out, "\nDONE\n");
	stream_send(&mux->stream);
}

static void adopt(struct front_end *front, int fd)
{
	static const struct multiplex_wire wire = { .connection_size =
							    sizeof(struct dovecot_session),
						    .channel_size = sizeof(struct dovecot_channel),
						    .take_requests = handle_lines,
						    .answer = answer };
	struct multiplex *mux = multiplex_adopt(front, fd, &wire);

	if (mux != NULL)
		greet(mux);
}

const struct front_kind dovecot_front_end = {
	.name = "dovecot",
	.size = sizeof(struct dovecot_server),
	.configure = multiplex_configure,
	.release = multiplex_release,
	.adopt = adopt,
	.dismiss = multiplex_dismiss,
};
