#include "dovecot/password_backend.h"

#include "dovecot/client.h"

static bool log_in(struct transport *transport, const struct password_question *q,
		   bool is_throttled, struct transport_reply *reply, struct fault *why)
{
	SCOPED_BUFFER(message);

	if (!transport_offers(&transport->mechanisms, "PLAIN"))
		return refuse(why, FAULT_UNSUPPORTED, "Dovecot's auth_mechanisms lacks plain");
	buffer_add_text(&message, q->act_as);
	buffer_add_u8(&message, '\0');
	buffer_add_text(&message, q->name);
	buffer_add_u8(&message, '\0');
	buffer_add_text(&message, q->password);

	const struct slice response = buffer_slice(&message);
	const struct transport_request request = {
		.mechanism = "PLAIN",
		.service = q->service,
		.remote_ip = q->address[0] != '\0' ? q->address : NULL,
		.secured = true, /* or the exchange would not have come this far */
		.response = &response,
	};
	if (!buffer_check(&message, why) ||
	    !dovecot_client_start(transport, &request, is_throttled, reply, why))
		return false;
	if (!reply->is_success)
		return refuse(why, FAULT_MALFORMED, "Dovecot sent a challenge");
	return true;
}

static bool check(const struct password_source *source, const struct password_question *q,
		  struct password_finding *out, struct fault *why)
{
	SCOPED(transport_close) struct transport transport = { 0 };
	SCOPED(transport_reply_free) struct transport_reply reply = { 0 };

	if (!password_dial(&transport.dial, source, q, why) ||
	    !dovecot_client_protocol.greet(&transport, why) ||
	    !log_in(&transport, q, source->options->throttle, &reply, why))
		return password_blame_server(why);
	buffer_add(&out->account, buffer_slice(&reply.account));
	buffer_add(&out->master, buffer_slice(&reply.master));
	return true;
}

const struct password_backend dovecot_backend = {
	.name = "dovecot",
	.forwards = true,
	.has_master_users = true,
	.delays_refusals = true,
	.check = check,
};
