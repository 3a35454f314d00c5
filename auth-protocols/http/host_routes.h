/* The routes for applications that log users in: SASL exchanges and account lookups. */
#pragma once

#include "http/server.h"

void host_routes_list_mechanisms(struct http_request *request);
void host_routes_begin(struct http_request *request);
void host_routes_continue(struct http_request *request);
void host_routes_abort(struct http_request *request);
void host_routes_look_up(struct http_request *request);
