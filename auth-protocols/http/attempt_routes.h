/* The routes for a Dovecot that checks passwords by itself and has no plugin. */
#pragma once

#include "http/server.h"

/* Whether a password may be checked. */
void attempt_routes_ask(struct http_request *request);
/* Its outcome, in Dovecot's auth policy protocol. */
void attempt_routes_report(struct http_request *request);
