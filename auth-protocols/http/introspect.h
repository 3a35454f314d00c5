/* Token introspection (RFC 7662) for login tokens, as Dovecot's oauth2 passdb asks for it. */
#pragma once

#include "http/server.h"

/* The request uses the token up, as a login would. */
void introspect_token(struct http_request *request);
/* Whether the request has the secret as its HTTP Basic password, as OAuth clients send theirs. */
bool introspect_has_password(const struct http_request *request, const char *secret);
