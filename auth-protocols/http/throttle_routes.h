/* The admin routes that list and clear the throttles on guessing passwords. */
#pragma once

#include "http/server.h"

void throttle_routes_list(struct http_request *request);
void throttle_routes_clear(struct http_request *request);
