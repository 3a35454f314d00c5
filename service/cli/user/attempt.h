/* One login: a session of the client, carried to a server by the protocol that a URL names. */
#pragma once

#include "cli/user/trace.h"
#include "client/session.h"
#include "client/transport/smtp.h"
#include "client/transport/url.h"

/* The caller fills in the first group, and begins the session. Zero is valid to free. */
struct attempt {
	struct server_url url;
	const char *service;
	struct slice api_token;
	const struct smtp_mail *mail; /* to send once logged in, or NULL */
	unsigned timeout_ms;
	bool is_verbose;
	struct client_session session;

	struct transport relay;
	struct transport_reply reply; /* names the account afterwards, if the protocol does */
	struct trace trace;
};

void attempt_free(struct attempt *attempt);
MUST_USE bool attempt_run(struct attempt *attempt, struct fault *why);
