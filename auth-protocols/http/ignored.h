/*
 * What a request holds that its route does not read. A client written for a later release must
 * keep working, so the request goes ahead; but whoever guessed at a member must learn that it did
 * nothing.
 */
#pragma once

#include "http/server.h"

/* Logs the names, never the values, and fills in request->ignored. False if memory runs out. */
MUST_USE bool http_report_ignored(struct http_request *request);
