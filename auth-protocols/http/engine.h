/*
 * One libmicrohttpd daemon, run from a libuv loop by polling its epoll descriptor. A daemon's
 * certificate cannot change, so a reload that renews it starts a new engine and retires the old.
 */
#pragma once

#include <microhttpd.h>

#include "http/server.h"

struct http_callbacks {
	MHD_NotifyConnectionCallback connection;
	void *(*request_begun)(void *server, const char *uri, struct MHD_Connection *connection);
	MHD_AccessHandlerCallback request;
	MHD_RequestCompletedCallback request_ended;
};

MUST_USE struct http_engine *http_engine_start(struct http_server *server,
					       const struct http_callbacks *callbacks,
					       const struct http_tls *tls, struct fault *why);
bool http_engine_uses(const struct http_engine *engine, const struct http_tls *tls);
/* Takes over the socket. */
void http_engine_adopt(struct http_engine *engine, int fd);
/* libmicrohttpd does not notice by itself that a connection was resumed. */
void http_engine_wake(struct http_engine *engine);
/* The engine stops once its last connection has ended. Takes NULL. */
void http_engine_retire(struct http_engine *engine);
