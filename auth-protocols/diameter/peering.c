/*
 * The Diameter base protocol on one connection. After the TLS handshake, the initiator sends its
 * capabilities, and each side asks its owner whether to admit the other. From then on, every
 * message is checked for grammar, origin and destination; watchdog and disconnect requests are
 * answered here, and NASREQ messages go to the owner. One timeout serves for the handshake, the
 * watchdog and the disconnection in turn.
 */
#include "diameter/peering.h"

#include <netinet/tcp.h>
#include <sodium.h>

#include "diameter/capabilities.h"

enum {
	MAX_CAPABILITIES = 8192,
	MAX_BESIDE_TOKEN = 16384,
	MAX_FAILED_AVP = 1024, /* of an AVP that an answer quotes */
	DISCONNECT_MS = 1000,
	RESULT_CLASS = 1000,
};

static const struct fault disconnected = { FAULT_SERVER_UNAVAILABLE,
					   "the connection was given up" };

static void send_message(struct peering *c, const struct diameter_message_header *header,
			 struct buffer *avps, const struct buffer *more)
{
	SCOPED_BUFFER(message);
	struct fault why;

	if (more != NULL)
		buffer_add(avps, buffer_slice(more));
	diameter_message_write(&message, header, buffer_slice(avps));
	if ((more == NULL || buffer_check(more, &why)) && buffer_check(avps, &why) &&
	    buffer_check(&message, &why))
		diameter_tls_send(&c->tls, buffer_slice(&message));
	else
		diameter_tls_close(&c->tls, &why);
}

static void add_origin(struct buffer *avps, const struct diameter_local_node *local)
{
	avp_add(avps, AVP_ORIGIN_HOST, slice_of(local->host.text));
	avp_add(avps, AVP_ORIGIN_REALM, slice_of(local->realm.text));
}

static void send_base_request(struct peering *c, enum diameter_command_code command,
			      const struct buffer *more)
{
	const struct diameter_message_header header = {
		.flags = FLAG_REQUEST,
		.command = command,
		.application = APPLICATION_BASE,
		.hop_by_hop = ++c->last_id,
		.end_to_end = randombytes_random(),
	};
	SCOPED_BUFFER(avps);

	add_origin(&avps, c->local);
	send_message(c, &header, &avps, more);
}

uint32_t peering_send_request(struct peering *c, enum diameter_command_code command,
			      struct slice session_id, const struct buffer *more)
{
	const struct diameter_message_header header = {
		.flags = FLAG_REQUEST | FLAG_PROXIABLE,
		.command = command,
		.application = APPLICATION_NASREQ,
		.hop_by_hop = ++c->last_id,
		.end_to_end = randombytes_random(),
	};
	SCOPED_BUFFER(avps);

	avp_add(&avps, AVP_SESSION_ID, session_id);
	avp_add_number(&avps, AVP_AUTH_APPLICATION_ID, APPLICATION_NASREQ);
	add_origin(&avps, c->local);
	avp_add(&avps, AVP_DESTINATION_REALM, slice_of(c->realm.text));
	avp_add(&avps, AVP_DESTINATION_HOST, slice_of(c->host.text));
	send_message(c, &header, &avps, more);
	return header.hop_by_hop;
}

/* What every answer to this command holds, unless it has the E bit. */
static void add_command_avps(struct buffer *avps, const struct peering *c,
			     const struct diameter_message *request)
{
	uint32_t type;

	if (request->header.command == COMMAND_CAPABILITIES)
		diameter_capabilities_write(avps, c->local, c->tls.stream.fd);
	if (request->header.command == COMMAND_AA) {
		avp_add_number(avps, AVP_AUTH_APPLICATION_ID, APPLICATION_NASREQ);
		avp_find_number(request->avps, AVP_AUTH_REQUEST_TYPE, &type);
		avp_add_number(avps, AVP_AUTH_REQUEST_TYPE,
			       type == AUTHORIZE_AUTHENTICATE ? type : AUTHENTICATE_ONLY);
	}
}

void peering_send_answer(struct peering *c, const struct diameter_message *request,
			 enum diameter_result_code result, const struct buffer *more)
{
	bool is_protocol_error = result / RESULT_CLASS == RESULT_TOO_BUSY / RESULT_CLASS;
	struct diameter_message_header header = request->header;
	struct slice rest = request->avps;
	struct slice data;
	SCOPED_BUFFER(avps);

	header.flags = (header.flags & FLAG_PROXIABLE) | (is_protocol_error ? FLAG_ERROR : 0);
	if (avp_find(request->avps, AVP_SESSION_ID, &data))
		avp_add(&avps, AVP_SESSION_ID, data);
	avp_add_number(&avps, AVP_RESULT_CODE, result);
	add_origin(&avps, c->local);
	if (!is_protocol_error)
		add_command_avps(&avps, c, request);
	while (avp_take_next(&rest, AVP_PROXY_INFO, &data))
		avp_add(&avps, AVP_PROXY_INFO, data);
	send_message(c, &header, &avps, more);
}

void peering_send_error(struct peering *c, const struct diameter_message *request,
			const struct diameter_error *error)
{
	SCOPED_BUFFER(failed_avp);
	SCOPED_BUFFER(more);

	if (error->avp.id != 0) {
		avp_add_optional(&failed_avp, error->avp.id,
				 slice_head(error->avp.data, MAX_FAILED_AVP));
		avp_add(&more, AVP_FAILED_AVP, buffer_slice(&failed_avp));
	}
	peering_send_answer(c, request, error->result, &more);
}

static void on_timeout(struct timeout *timeout)
{
	static const struct fault slow = { FAULT_TIMEOUT, "the peer did not answer in time" };

	diameter_tls_close(&CONTAINER_OF(timeout, struct peering, timeout)->tls, &slow);
}

static void on_watchdog(struct timeout *timeout)
{
	struct peering *c = CONTAINER_OF(timeout, struct peering, timeout);

	send_base_request(c, COMMAND_WATCHDOG, NULL);
	timeout_start(c->local->timeouts, timeout, c->local->watchdog_ms, on_timeout);
}

static void begin_disconnect(struct peering *c)
{
	c->state = PEERING_DISCONNECTING;
	timeout_start(c->local->timeouts, &c->timeout, DISCONNECT_MS, on_timeout);
}

void peering_disconnect(struct peering *c, enum diameter_disconnect_cause cause)
{
	SCOPED_BUFFER(more);

	if (c->state == PEERING_CAPABILITIES)
		peering_close(c);
	if (!peering_is_open(c))
		return;
	avp_add_number(&more, AVP_DISCONNECT_CAUSE, cause);
	send_base_request(c, COMMAND_DISCONNECT, &more);
	begin_disconnect(c);
}

void peering_close(struct peering *c)
{
	diameter_tls_close(&c->tls, &disconnected);
}

bool peering_is_open(const struct peering *c)
{
	return c->state == PEERING_OPEN && !c->tls.ending;
}

size_t peering_backlog(const struct peering *c)
{
	return c->tls.stream.out.len;
}

static bool is_request(const struct diameter_message *message)
{
	return (message->header.flags & FLAG_REQUEST) != 0;
}

static bool check_accepted(const struct diameter_message *answer, struct fault *why)
{
	uint32_t result;

	avp_find_number(answer->avps, AVP_RESULT_CODE, &result);
	if (result != RESULT_SUCCESS)
		return refuse(why,
			      result == RESULT_UNKNOWN_PEER ? FAULT_LOGIN_REFUSED
							    : FAULT_SERVER_UNAVAILABLE,
			      "the peer turned this server away with result %u", result);
	return true;
}

static bool check_capabilities(struct peering *c, const struct diameter_message *message,
			       struct diameter_error *error, struct fault *why)
{
	if (!diameter_grammar_check(message, &c->local->avps, error))
		return refuse(why, FAULT_SERVER_UNAVAILABLE, "its capabilities are malformed (%u)",
			      error->result);
	if (c->is_initiator && !check_accepted(message, why))
		return false;
	error->result = RESULT_UNKNOWN_PEER;
	if (!realm_parse(avp_data(message->avps, AVP_ORIGIN_HOST), &c->host) ||
	    !realm_parse(avp_data(message->avps, AVP_ORIGIN_REALM), &c->realm))
		return refuse(why, FAULT_UNTRUSTED_PEER, "its host or realm is not a DNS name");
	if (!c->owner->admit(c, why))
		return false;
	error->result = RESULT_NO_COMMON_APPLICATION;
	if (!diameter_capabilities_have_nasreq(message->avps))
		return refuse(why, FAULT_SERVER_UNAVAILABLE, "it lacks the application NASREQ");
	return true;
}

static void handle_capabilities(struct peering *c, const struct diameter_message *message)
{
	struct diameter_error error;
	struct fault why;

	if (message->header.command != COMMAND_CAPABILITIES ||
	    is_request(message) == c->is_initiator) {
		fault_set(&why, FAULT_SERVER_UNAVAILABLE, "it did not begin with its capabilities");
		diameter_tls_finish(&c->tls, &why);
	} else if (!check_capabilities(c, message, &error, &why)) {
		if (!c->is_initiator)
			peering_send_error(c, message, &error);
		diameter_tls_finish(&c->tls, &why);
	} else {
		if (!c->is_initiator)
			peering_send_answer(c, message, RESULT_SUCCESS, NULL);
		c->state = PEERING_OPEN;
		c->was_open = true;
		c->owner->opened(c);
	}
}

static bool names(const struct diameter_message *message, avp_id id, const struct realm *name)
{
	return slice_equal_nocase(avp_data(message->avps, id), slice_of(name->text));
}

static bool check_route(const struct peering *c, const struct diameter_message *m,
			struct diameter_error *error)
{
	if (!names(m, AVP_ORIGIN_HOST, &c->host) || !names(m, AVP_ORIGIN_REALM, &c->realm))
		return diameter_error_set(error, RESULT_AUTHORIZATION_REJECTED, 0, SLICE(""));
	if (!is_request(m) || m->header.application == APPLICATION_BASE)
		return true;
	if (!names(m, AVP_DESTINATION_REALM, &c->local->realm))
		return diameter_error_set(error, RESULT_REALM_NOT_SERVED, 0, SLICE(""));
	if (avp_has(m->avps, AVP_DESTINATION_HOST) &&
	    !names(m, AVP_DESTINATION_HOST, &c->local->host))
		return diameter_error_set(error, RESULT_UNABLE_TO_DELIVER, 0, SLICE(""));
	return true;
}

/* An answer cannot be answered, so a bad one ends the connection and all that waits on it. */
static void handle_invalid(struct peering *c, const struct diameter_message *message,
			   const struct diameter_error *error)
{
	struct fault why;

	if (is_request(message)) {
		peering_send_error(c, message, error);
		return;
	}
	fault_set(&why, FAULT_SERVER_UNAVAILABLE, "an answer was %s",
		  error->result == RESULT_AUTHORIZATION_REJECTED ? "from another host or realm"
								 : "malformed");
	diameter_tls_finish(&c->tls, &why);
}

static void handle_message(struct peering *c, const struct diameter_message *message)
{
	uint32_t command = message->header.command;
	struct diameter_error error;

	if (!diameter_grammar_check(message, &c->local->avps, &error) ||
	    !check_route(c, message, &error)) {
		handle_invalid(c, message, &error);
	} else if (message->header.application == APPLICATION_NASREQ) {
		c->owner->receive(c, message);
	} else if (is_request(message)) {
		peering_send_answer(c, message, RESULT_SUCCESS, NULL);
		if (command == COMMAND_DISCONNECT && c->state == PEERING_OPEN)
			begin_disconnect(c);
	} else if (command == COMMAND_DISCONNECT && c->state == PEERING_DISCONNECTING) {
		diameter_tls_finish(&c->tls, &disconnected);
	}
}

static void on_input(struct diameter_tls_stream *tls, struct slice *unread)
{
	static const struct fault broken = { FAULT_SERVER_UNAVAILABLE,
					     "a message is too long, or is not Diameter" };
	struct peering *c = CONTAINER_OF(tls, struct peering, tls);
	struct diameter_message message;

	while (!tls->ending) {
		size_t max =
			c->was_open ? c->local->max_token + MAX_BESIDE_TOKEN : MAX_CAPABILITIES;
		enum diameter_framing framing = diameter_message_take(unread, max, &message);

		if (framing == FRAMING_BROKEN)
			diameter_tls_finish(tls, &broken);
		if (framing != FRAMING_WHOLE)
			return;
		if (c->was_open)
			handle_message(c, &message);
		else
			handle_capabilities(c, &message);
		if (c->state == PEERING_OPEN)
			timeout_start(c->local->timeouts, &c->timeout, c->local->watchdog_ms,
				      on_watchdog);
	}
}

static void on_secured(struct diameter_tls_stream *tls)
{
	struct peering *c = CONTAINER_OF(tls, struct peering, tls);
	SCOPED_BUFFER(more);

	if (!c->is_initiator)
		return;
	diameter_capabilities_write(&more, c->local, tls->stream.fd);
	send_base_request(c, COMMAND_CAPABILITIES, &more);
}

static void on_closed(struct diameter_tls_stream *tls)
{
	struct peering *c = CONTAINER_OF(tls, struct peering, tls);

	timeout_stop(&c->timeout);
	c->owner->closed(c, &tls->why);
}

bool peering_open(struct peering *c, const struct peering_owner *owner,
		  const struct diameter_local_node *local, int fd,
		  const struct diameter_tls_server *server, struct fault *why)
{
	static const struct diameter_tls_owner tls_owner = { .secured = on_secured,
							     .input = on_input,
							     .closed = on_closed };
	const struct diameter_tls_options options = {
		.context = local->tls,
		.server = server,
		.loop = local->loop,
		.timeouts = local->timeouts,
		.timeout_ms = local->timeout_ms,
	};

	*c = (struct peering){
		.owner = owner,
		.local = local,
		.is_initiator = server != NULL,
		.last_id = randombytes_random(),
	};
	(void)setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
	if (!diameter_tls_open(&c->tls, &tls_owner, fd, &options, why))
		return false;
	timeout_start(local->timeouts, &c->timeout, local->timeout_ms, on_timeout);
	return true;
}
