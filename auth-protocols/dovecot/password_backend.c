#include "dovecot/password_backend.h"

#include "dovecot/client.h"

static bool log_in(struct transport *relay, const struct password_question *q,
		   struct transport_reply *reply, struct fault *why)
{
	SCOPED_BUFFER(message);

	if (!transport_offers(&relay->mechanisms, "PLAIN"))
		return refuse(why, FAULT_UNSUPPORTED, "Dovecot's auth_mechanisms lacks plain");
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
	return buffer_check(&message, why) &&
	       dovecot_client_protocol.start(relay, &request, reply, why) &&
	       (reply->is_success || refuse(why, FAULT_MALFORMED, "Dovecot sent a challenge"));
}

static bool check(const struct password_source *source, const struct password_question *q,
		  struct password_finding *out, struct fault *why)
{
	SCOPED(transport_close) struct transport relay = { 0 };
	SCOPED(transport_reply_free) struct transport_reply reply = { 0 };

	if (!password_dial(&relay.dial, source, q, why) ||
	    !dovecot_client_protocol.greet(&relay, why) || !log_in(&relay, q, &reply, why))
		return password_blame_server(why);
	buffer_add(&out->account, buffer_slice(&reply.account));
	return true;
}

const struct password_backend dovecot_backend = {
	.name = "dovecot",
	.forwards = true,
	.check = check,
};
