/* The client's end of the Dovecot auth protocol: one request at a time, any number in turn. */
#pragma once

#include "client/transport/transport.h"

extern const struct transport_protocol dovecot_client_protocol;
