/* The admin route that purges a DID from the cache. */
#pragma once

#include "http/server.h"

void purge_did(struct http_request *request);
void resume_tokens(struct http_request *request);
