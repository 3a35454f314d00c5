#include "http/server.h"

#include <stdlib.h>
#include <string.h>

#include "http/connection.h"
#include "http/ignored.h"

enum {
	/* Above the 60 s after which load balancers close, so that they close first. */
	IDLE_MS = 75000,
	DRAIN_IDLE_MS = 500,
	/* A refused body up to this size is read and dropped, so that the client sees the reply. */
	MAX_DROPPED_BODY = 16 * 1024 * 1024,
};

static struct http_server *server_of(const struct http_connection *connection)
{
	return CONTAINER_OF(connection->member.front, struct http_server, front);
}

static void hang_up(struct MHD_Connection *mhd)
{
	shutdown(MHD_get_connection_info(mhd, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd,
		 SHUT_RDWR);
}

static void on_deadline(struct timeout *deadline)
{
	hang_up(CONTAINER_OF(deadline, struct http_connection, deadline)->mhd);
}

static void allow_request_time(struct http_connection *connection)
{
	struct front_end *front = connection->member.front;

	timeout_start(front->timeouts, &connection->deadline, front->limits.request_ms,
		      on_deadline);
}

static void allow_idle_time(struct http_connection *connection)
{
	struct http_server *server = server_of(connection);

	timeout_start(server->idle_timeouts, &connection->deadline,
		      server->front.drained != NULL ? DRAIN_IDLE_MS : IDLE_MS, on_deadline);
}

static void on_connection(void *server, struct MHD_Connection *mhd, void **context,
			  enum MHD_ConnectionNotificationCode event)
{
	struct http_connection *connection = *context;

	if (event == MHD_CONNECTION_NOTIFY_CLOSED) {
		if (connection != NULL) {
			timeout_stop(&connection->deadline);
			front_leave(&connection->member);
		}
		free(connection);
		return;
	}
	*context = connection = calloc(1, sizeof(*connection));
	if (connection == NULL) {
		hang_up(mhd);
		return;
	}
	connection->mhd = mhd;
	connection->engine = ((struct http_server *)server)->engine;
	front_join(server, &connection->member);
	allow_request_time(connection);
}

static void *on_request_begun(void *server, const char *uri, struct MHD_Connection *mhd)
{
	struct http_connection *connection =
		MHD_get_connection_info(mhd, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;

	(void)uri;
	if (connection == NULL)
		return NULL;
	connection->busy = true;
	connection->request = (struct http_request){ .server = server, .connection = connection };
	allow_request_time(connection);
	return &connection->request;
}

static void on_request_ended(void *server, struct MHD_Connection *mhd, void **context,
			     enum MHD_RequestTerminationCode how)
{
	struct http_request *request = *context;

	(void)server, (void)mhd, (void)how;
	if (request == NULL)
		return;
	if (request->response != NULL)
		MHD_destroy_response(request->response);
	buffer_free(&request->parameter);
	buffer_free(&request->body);
	json_decref(request->ignored);
	buffer_free(&request->headers);
	buffer_free(&request->reply);
	request->connection->busy = false;
	allow_idle_time(request->connection);
}

static bool path_matches(const char *pattern, struct slice path, struct slice *parameter)
{
	struct slice rest = slice_of(pattern);
	struct slice fixed;
	struct slice head;

	*parameter = SLICE("");
	if (!slice_take_until(&rest, '{', &fixed))
		return slice_is(path, pattern);
	if (!slice_take(&path, fixed.len, &head) || !slice_equal(head, fixed))
		return false;
	*parameter = path;
	return path.len > 0 && !slice_has(path, '/');
}

static bool find_route(struct http_request *request, const char *method, struct slice path)
{
	const struct http_app *app = request->server->app;
	struct slice parameter;
	SCOPED_BUFFER(allowed);

	for (const struct http_route *r = app->routes; r < app->routes + app->route_count; r++) {
		if (!path_matches(r->path, path, &parameter))
			continue;
		if (strcmp(r->method, strcmp(method, "HEAD") == 0 ? "GET" : method) == 0) {
			request->route = r;
			buffer_add(&request->parameter, parameter);
			return true;
		}
		buffer_printf(&allowed, "%s%s", allowed.len > 0 ? ", " : "", r->method);
	}
	if (allowed.len == 0) {
		app->reply_error(request, MHD_HTTP_NOT_FOUND, "there is no such route");
	} else {
		http_add_header(request, "Allow", buffer_text(&allowed));
		app->reply_error(request, MHD_HTTP_METHOD_NOT_ALLOWED,
				 "the route has no such method");
	}
	return false;
}

static bool check_size(struct http_request *request, uint64_t size)
{
	const struct http_app *app = request->server->app;

	if (size > app->max_body(request))
		app->reply_error(request, MHD_HTTP_CONTENT_TOO_LARGE, "the body is too large");
	return request->status == 0;
}

/* For secrets in libmicrohttpd's read buffer, which it frees without wiping. */
static void wipe(struct slice read)
{
	if (read.len > 0)
		explicit_bzero((void *)read.ptr, read.len);
}

static enum MHD_Result send_reply(struct http_request *request)
{
	wipe(http_header(request, "Authorization"));
	wipe(http_header(request, "Cookie"));
	allow_request_time(request->connection);
	if (request->response == NULL)
		return MHD_NO;
	return MHD_queue_response(request->connection->mhd, request->status, request->response);
}

static enum MHD_Result on_headers(struct http_request *request, const char *method,
				  const char *path)
{
	uint64_t declared;

	if (!slice_to_number(http_header(request, "Content-Length"), UINT64_MAX, &declared))
		declared = 0;
	if (find_route(request, method, slice_of(path)) && request->server->app->admit(request) &&
	    check_size(request, declared))
		return MHD_YES;
	if (declared > MAX_DROPPED_BODY || http_header(request, "Expect").len > 0)
		return send_reply(request);
	return MHD_YES;
}

static enum MHD_Result on_complete(struct http_request *request)
{
	if (request->status == 0 && (request->body.failed || request->parameter.failed))
		return MHD_NO;
	if (request->status == 0 && !request->dispatched) {
		request->dispatched = true;
		if (request->route->members == NULL || http_report_ignored(request))
			request->route->handle(request);
		else
			request->server->app->reply_error(request, MHD_HTTP_SERVICE_UNAVAILABLE,
							  "out of memory");
	}
	if (request->status != 0)
		return send_reply(request);
	timeout_stop(&request->connection->deadline);
	request->suspended = true;
	MHD_suspend_connection(request->connection->mhd);
	return MHD_YES;
}

/* Called for the headers, for each part of the body, at its end, and after resuming. */
static enum MHD_Result on_request(void *server, struct MHD_Connection *mhd, const char *path,
				  const char *method, const char *version, const char *upload,
				  size_t *upload_size, void **context)
{
	struct http_request *request = *context;

	(void)server, (void)mhd, (void)version;
	if (request == NULL)
		return MHD_NO;
	if (request->route == NULL && request->status == 0)
		return on_headers(request, method, path);
	if (*upload_size == 0)
		return on_complete(request);
	if (request->status == 0 && check_size(request, request->body.len + *upload_size))
		buffer_add(&request->body, slice_from(upload, *upload_size));
	wipe(slice_from(upload, *upload_size));
	*upload_size = 0;
	return MHD_YES;
}

bool http_configure(struct front_end *front, const struct http_app *app, const void *options,
		    const struct http_tls *tls, struct fault *why)
{
	static const struct http_callbacks callbacks = { .connection = on_connection,
							 .request_begun = on_request_begun,
							 .request = on_request,
							 .request_ended = on_request_ended };
	struct http_server *server = CONTAINER_OF(front, struct http_server, front);

	server->app = app;
	server->options = options;
	if (server->idle_timeouts == NULL)
		server->idle_timeouts = timeouts_new(front->loop);
	if (server->idle_timeouts == NULL)
		return out_of_memory(why);
	if (server->engine != NULL && http_engine_uses(server->engine, tls))
		return true;

	/* A renewed certificate serves new connections; open ones stay on the old engine. */
	struct http_engine *engine = http_engine_start(server, &callbacks, tls, why);
	if (engine == NULL)
		return false;
	http_engine_retire(server->engine);
	server->engine = engine;
	return true;
}

void http_release(struct front_end *front)
{
	struct http_server *server = CONTAINER_OF(front, struct http_server, front);

	http_engine_retire(server->engine);
	timeouts_free(server->idle_timeouts);
}

void http_adopt(struct front_end *front, int fd)
{
	http_engine_adopt(CONTAINER_OF(front, struct http_server, front)->engine, fd);
}

void http_dismiss(struct front_connection *member, bool at_once)
{
	struct http_connection *connection = CONTAINER_OF(member, struct http_connection, member);

	if (at_once)
		hang_up(connection->mhd);
	else if (!connection->busy)
		allow_idle_time(connection);
}
