/* Verified TLS over a connection of net/dial.h. There is no way to skip the verification. */
#pragma once

#include "net/dial.h"

/*
 * Call it right after dial_open(), or once the server has agreed to STARTTLS: whatever arrived
 * before the handshake is discarded. The certificate must name `host`, and be issued by a CA in
 * `ca_file` or, if that is NULL, by one of the system's. FAULT_INSECURE_CONNECTION otherwise.
 */
MUST_USE bool dial_start_tls(struct dial *d, const char *host, const char *ca_file,
			     struct fault *why);
