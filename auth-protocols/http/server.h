/*
 * The HTTP server that the API and the portal share. It runs libmicrohttpd from the worker's own
 * loop (engine.c). A front end is this server plus a struct http_app: a table of routes, and rules
 * for who may use them.
 *
 * When the headers of a request have arrived, the server finds the route and asks the application
 * to admit it, so no body is kept for a client that is refused. When the body is complete, it
 * calls the route's handler. If that does not reply at once, the connection is suspended until it
 * does.
 */
#pragma once

#include "base/json.h"
#include "config/front_options.h"
#include "front_end.h"

struct http_request;

struct http_route {
	const char *method;
	const char *path; /* may end in one "{name}", which matches a segment */
	int access;	  /* for the application's admit() */
	/* Replies exactly once, now or from a later callback. The request lives until then. */
	void (*handle)(struct http_request *request);
	/*
	 * The members of the body that the handler reads, separated by spaces. Any others are
	 * reported as ignored, unless this is NULL.
	 */
	const char *members;
	const char *parameters; /* likewise those of the query, if `members` is set */
	const void *data;	/* for a handler that serves several routes */
};

/* A row of a table of routes. Other members may follow by name. */
/* clang-format off */
#define HTTP_ROUTE(verb, at, who, handler, ...) \
	{ .method = (verb), .path = (at), .access = (who), .handle = (handler), __VA_ARGS__ }
/* clang-format on */

struct http_app {
	const struct http_route *routes;
	size_t route_count;
	/*
	 * A connection's room for headers; zero for 16 KiB. libmicrohttpd clears all of it for each
	 * request, and cookies fit in less than half, since it copies them.
	 */
	size_t header_memory;
	/* Decides from the headers, before a body is kept. False after replying. */
	bool (*admit)(struct http_request *request);
	size_t (*max_body)(const struct http_request *request);
	/* Sends an error that the server itself has found, such as an unknown route. */
	void (*reply_error)(struct http_request *request, unsigned status, const char *detail);
};

/* The struct of an HTTP front end begins with this. */
struct http_server {
	struct front_end front;
	const struct http_app *app;
	const void *options; /* the application's; a reload replaces them between callbacks */
	struct http_engine *engine;
	struct timeouts *idle_timeouts;
};

struct http_request {
	struct http_server *server;
	const struct http_route *route;
	struct buffer parameter; /* what "{name}" matched */
	struct buffer body;

	/* For the server itself. */
	struct http_connection *connection;
	json_t *ignored;       /* NULL, or members that a reply in JSON gains: see ignored.h */
	struct buffer headers; /* of the reply: names and values, each ending in a NUL */
	struct buffer reply;   /* its body, kept here so that it is wiped */
	struct MHD_Response *response;
	unsigned status; /* zero until there is a reply */
	bool dispatched;
	bool suspended;
};

/* Empty if it is absent. */
struct slice http_header(const struct http_request *request, const char *name);
/* False for a unix socket. */
MUST_USE bool http_peer(const struct http_request *request, struct ip_address *out);

/* Before the reply. */
void http_add_header(struct http_request *request, const char *name, const char *value);
/* `type` is NULL if there is no body. */
void http_reply(struct http_request *request, unsigned status, const char *type, struct slice body);
/* A buffer that has failed gives 503. */
void http_reply_written(struct http_request *request, unsigned status, const char *type,
			const struct buffer *body);
/* Takes over `value`; NULL, as from a json_pack() that failed, gives 503. */
void http_reply_json(struct http_request *request, unsigned status, const char *type,
		     json_t *value);

/* The parts of a struct front_kind. */
MUST_USE bool http_check_tls(const struct http_tls *tls, struct fault *why);
MUST_USE bool http_configure(struct front_end *front, const struct http_app *app,
			     const void *options, const struct http_tls *tls, struct fault *why);
void http_release(struct front_end *front);
void http_adopt(struct front_end *front, int fd);
void http_dismiss(struct front_connection *member, bool at_once);
