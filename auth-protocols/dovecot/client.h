/* The client's end of the Dovecot auth protocol: one request at a time, any number in turn. */
#pragma once

#include "client/transport/transport.h"

extern const struct transport_protocol dovecot_client_protocol;

/*
 * The protocol's `start`, for a password that the daemon itself judges and logs.
 *
 * After a wrong password Dovecot makes each login from that address wait
 * for up to 15 s, right or wrong. `no_penalty` turns that off, for a caller with limits of its own.
 */
MUST_USE bool dovecot_client_start(struct transport *transport,
				   const struct transport_request *request, bool no_penalty,
				   struct transport_reply *reply, struct fault *why);
