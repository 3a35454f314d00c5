#include "dovecot/client.h"

#include <unistd.h>

#include "dovecot/own_session.h"
#include "dovecot/wire.h"

static bool greet(struct transport *transport, struct fault *why)
{
	SCOPED_BUFFER(line);
	bool has_version = false;

	buffer_printf(&line, "VERSION\t1\t2\nCPID\t%d\n", (int)getpid());
	if (!dial_write_buffer(&transport->dial, &line, why))
		return false;
	for (size_t count = 0; count < TRANSPORT_MAX_LINES; count++) {
		struct slice name;

		if (!dial_read_line(&transport->dial, TRANSPORT_MAX_LINE, &line, why))
			return false;
		struct slice rest = buffer_slice(&line);
		has_version = has_version || slice_starts(rest, "VERSION\t1\t");
		if (!has_version)
			return transport_unexpected(rest, why);
		if (slice_is(rest, "DONE"))
			return buffer_check(&transport->mechanisms, why);
		if (slice_skip(&rest, "MECH\t") && slice_take_next(&rest, '\t', &name))
			transport_add_offer(&transport->mechanisms, name);
	}
	return refuse(why, FAULT_TOO_LARGE, "the server's greeting has more than %d lines",
		      TRANSPORT_MAX_LINES);
}

/*
 * Dovecot says OK with these fields and leaves its login process to enforce them, which goes by the
 * key whatever its value. We enforce none, so each is a refusal. With a proxy, the password may be
 * left for the next server to check, and the reply does not say whether it was.
 */
static bool check_unconditional(struct slice field, struct fault *why)
{
	struct slice key;

	slice_take_next(&field, '=', &key);
	if (slice_lists(SLICE("nologin proxy proxy_maybe anonymous"), key))
		return refuse(why, FAULT_ACCOUNT_DISABLED, "the server said OK, but with %.*s",
			      SLICE_ARG(key));
	return true;
}

static bool read_success(struct slice fields, struct transport_reply *reply, struct fault *why)
{
	struct slice field;

	while (slice_take_next(&fields, '\t', &field)) {
		if (!check_unconditional(field, why))
			return false;
		if (slice_skip(&field, "user=")) {
			buffer_truncate(&reply->account, 0);
			dovecot_unescape(&reply->account, field);
		} else if (slice_skip(&field, "auth_user=")) {
			buffer_truncate(&reply->master, 0);
			dovecot_unescape(&reply->master, field);
		} else if (slice_skip(&field, "resp=") &&
			   !dovecot_decode_data(&reply->data, field, why)) {
			return refuse_within(why, "the server's last message");
		}
	}
	if (!buffer_check(&reply->account, why) || !buffer_check(&reply->master, why))
		return false;
	if (reply->account.len == 0 || slice_has(buffer_slice(&reply->account), '\0'))
		return refuse(why, FAULT_MALFORMED, "the server said OK, but named no account");
	reply->is_success = true;
	return true;
}

static bool read_failure(struct slice fields, struct fault *why)
{
	SCOPED_BUFFER(reason);
	bool is_temporary = false;
	struct slice field;

	while (slice_take_next(&fields, '\t', &field)) {
		if (slice_is(field, "temp") || slice_is(field, "code=temp_fail"))
			is_temporary = true;
		else if (slice_skip(&field, "reason="))
			dovecot_unescape(&reason, field);
	}
	return transport_refused(is_temporary, buffer_slice(&reason), why);
}

/* Ends the line that the buffer holds, sends it, and reads the reply into the same buffer. */
static bool ask(struct transport *transport, struct buffer *line, struct transport_reply *reply,
		struct fault *why)
{
	struct slice verb;
	struct slice field;
	uint64_t id;

	transport_reply_free(reply);
	buffer_add_u8(line, '\n');
	if (!dial_write_buffer(&transport->dial, line, why) ||
	    !dial_read_line(&transport->dial, TRANSPORT_MAX_LINE, line, why))
		return false;
	struct slice rest = buffer_slice(line);
	if (!slice_take_next(&rest, '\t', &verb) || !slice_take_next(&rest, '\t', &field) ||
	    !slice_to_number(field, UINT32_MAX, &id) || id != transport->requests)
		return transport_unexpected(buffer_slice(line), why);
	if (slice_is(verb, "OK"))
		return read_success(rest, reply, why);
	if (slice_is(verb, "FAIL"))
		return read_failure(rest, why);
	if (!slice_is(verb, "CONT"))
		return transport_unexpected(buffer_slice(line), why);
	slice_take_next(&rest, '\t', &field);
	return dovecot_decode_data(&reply->data, field, why) ||
	       refuse_within(why, "the server's challenge");
}

static bool begin(struct transport *transport, const struct transport_request *request,
		  const char *parameters, struct transport_reply *reply, struct fault *why)
{
	SCOPED_BUFFER(line);

	buffer_printf(&line, "AUTH\t%u", ++transport->requests);
	dovecot_add_field(&line, "", slice_of(request->mechanism));
	dovecot_add_field(&line, "service=", slice_of(request->service));
	buffer_add_text(&line, request->secured ? "\tnologin\tsecured" : "\tnologin");
	buffer_add_text(&line, parameters);
	if (request->remote_ip != NULL)
		dovecot_add_field(&line, "rip=", slice_of(request->remote_ip));
	if (request->server_name.len > 0)
		dovecot_add_field(&line, "local_name=", request->server_name);
	if (request->channel_binding.len > 0)
		dovecot_add_data(&line, "channel_binding=", request->channel_binding);
	if (request->response != NULL)
		dovecot_add_data(&line, "resp=", *request->response);
	return ask(transport, &line, reply, why);
}

static bool start(struct transport *transport, const struct transport_request *request,
		  struct transport_reply *reply, struct fault *why)
{
	return begin(transport, request, "", reply, why);
}

bool dovecot_client_start(struct transport *transport, const struct transport_request *request,
			  bool no_penalty, struct transport_reply *reply, struct fault *why)
{
	return begin(transport, request,
		     no_penalty ? "\tsession=" DOVECOT_OWN_SESSION "\tno-penalty"
				: "\tsession=" DOVECOT_OWN_SESSION,
		     reply, why);
}

static bool answer(struct transport *transport, struct slice response,
		   struct transport_reply *reply, struct fault *why)
{
	SCOPED_BUFFER(line);

	buffer_printf(&line, "CONT\t%u", transport->requests);
	dovecot_add_data(&line, "", response);
	return ask(transport, &line, reply, why);
}

static bool cancel(struct transport *transport, struct fault *why)
{
	SCOPED_BUFFER(line);

	buffer_printf(&line, "CANCEL\t%u\n", transport->requests);
	return dial_write_buffer(&transport->dial, &line, why);
}

const struct transport_protocol dovecot_client_protocol = {
	.takes_initial_response = true,
	.greet = greet,
	.start = start,
	.answer = answer,
	.abort = cancel,
};
