/* Who is at the other end of a request to the portal: their address, and their session cookie. */
#pragma once

#include "http/server.h"

/* The nearest address that is not a trusted proxy's. False if a unix socket's peer names none. */
MUST_USE bool visitor_address(const struct http_request *request, struct ip_address *out);

/* Empty if there is none. */
struct slice visitor_session(const struct http_request *request);
/* Before the reply. An empty session removes the cookie. */
void visitor_set_session(struct http_request *request, struct slice session);
