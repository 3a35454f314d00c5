/* The routes that carry SASL exchanges. */
#pragma once

#include "http/server.h"

void exchanges_list_mechanisms(struct http_request *request);
void exchanges_begin(struct http_request *request);
void exchanges_continue(struct http_request *request);
void exchanges_abort(struct http_request *request);
