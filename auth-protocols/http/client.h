/* A client of the daemon's HTTP API, on libcurl. The program calls curl_global_init(). */
#pragma once

#include "base/json.h"
#include "client/transport/transport.h"

extern const struct transport_protocol http_client_protocol;

/* One request outside an exchange. `body` may be NULL. Succeeds on an answer of any status. */
MUST_USE bool http_client_call(struct transport *transport, const char *method, const char *path,
			       const json_t *body, long *status, struct buffer *answer,
			       struct fault *why);

/* Reads the answer to a POST: all that this client parses of an exchange. */
MUST_USE bool http_client_read_step(struct transport *transport, long status, struct slice body,
				    struct transport_reply *reply, struct fault *why);
