/* Refusing a request as RFC 9457 says. */
#pragma once

#include "http/server.h"

void http_reply_problem(struct http_request *request, unsigned status, const char *detail);
/* Chooses the status from the fault, whose detail the caller will see. */
void http_reply_fault(struct http_request *request, const struct fault *why);
