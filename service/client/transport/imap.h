/* IMAP AUTHENTICATE (RFC 9051), after STARTTLS where the URL asks for it. */
#pragma once

#include "client/transport/transport.h"

extern const struct transport_protocol imap_protocol;
