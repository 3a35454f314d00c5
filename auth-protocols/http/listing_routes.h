/* The admin routes that show who is there. */
#pragma once

#include "http/server.h"

#define LISTING_ROUTES_PARAMETERS "search not_enrolled using_password unused gone cursor limit"

void listing_routes_list(struct http_request *request);
void listing_routes_inspect(struct http_request *request);
