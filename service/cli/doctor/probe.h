/* Shows that a socket speaks its protocol, without logging in. Each answer may take 10 s. */
#pragma once

#include "client/transport/transport.h"

#define DOCTOR_MECHANISM "DID-CHALLENGE"
#define DOCTOR_SERVICE "doctor"

/* Opens a socket of the Dovecot protocol, named as in a setting. The caller closes `transport`. */
MUST_USE bool doctor_greet_auth_socket(struct transport *transport, struct slice address,
				       struct fault *why);
/* The daemon and Cyrus's saslauthd both refuse an empty question without asking a back end. */
MUST_USE bool doctor_ask_saslauthd(const struct endpoint *endpoint, struct fault *why);
