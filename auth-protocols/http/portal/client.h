/* The client of a request to the portal: its address, and its session cookie. */
#pragma once

#include "http/server.h"

/* The nearest address that is not a trusted proxy's. False if a unix socket's peer names none. */
MUST_USE bool portal_client_address(const struct http_request *request, struct ip_address *out);

/* The path at which browsers see the portal, with no final slash. Safe in a header or in HTML. */
struct slice portal_client_path(const struct http_request *request);

/* Empty if there is none. */
struct slice portal_client_session(const struct http_request *request);
/* Before the reply. An empty session removes the cookie. */
void portal_client_set_session(struct http_request *request, struct slice session);
