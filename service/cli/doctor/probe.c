#include "cli/doctor/probe.h"

#include "cli/admin/daemon_client.h"
#include "dovecot/client.h"
#include "saslauthd/client.h"

static const struct dial_options options = { .timeout_ms = DAEMON_CLIENT_TIMEOUT_MS };

bool doctor_greet_auth_socket(struct transport *transport, struct slice address, struct fault *why)
{
	transport->options = options;
	return endpoint_parse(address, &transport->endpoint, why) &&
	       dial_open(&transport->dial, &transport->endpoint, &options, why) &&
	       dovecot_client_protocol.greet(transport, why);
}

bool doctor_ask_saslauthd(const struct endpoint *endpoint, struct fault *why)
{
	const struct saslauthd_question question = { .service = SLICE(DOCTOR_SERVICE) };
	SCOPED_DIAL(dial);

	if (dial_open(&dial, endpoint, &options, why) &&
	    saslauthd_client_ask(&dial, &question, why))
		return true;
	return why->code == FAULT_LOGIN_REFUSED;
}
