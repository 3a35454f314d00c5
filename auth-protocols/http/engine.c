#include "http/engine.h"

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

enum {
	DEFAULT_HEADER_MEMORY = 16 * 1024
};

static const char tls_versions[] = "NORMAL:-VERS-ALL:+VERS-TLS1.3:+VERS-TLS1.2";

struct http_engine {
	struct MHD_Daemon *daemon;
	struct loop *loop;
	uv_poll_t poll;
	struct task run_task;
	struct buffer certificate;
	struct buffer key;
	bool retired;
};

static struct MHD_Daemon *start_daemon(struct http_server *server,
				       const struct http_callbacks *callbacks,
				       const struct http_tls *tls, struct fault *why)
{
	bool secure = tls->certificate[0] != '\0' || tls->key[0] != '\0';
	struct MHD_OptionItem tls_options[] = {
		{ secure ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0,
		  (void *)tls->certificate },
		{ MHD_OPTION_HTTPS_MEM_KEY, 0, (void *)tls->key },
		{ MHD_OPTION_HTTPS_PRIORITIES, 0, (void *)tls_versions },
		{ MHD_OPTION_END, 0, NULL },
	};
	unsigned flags = MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME | MHD_USE_NO_LISTEN_SOCKET |
			 (secure ? MHD_USE_TLS : 0);
	size_t header_memory = DEFAULT_HEADER_MEMORY;

	if (server != NULL && server->app->header_memory > 0)
		header_memory = server->app->header_memory;

	/* clang-format off */
	struct MHD_Daemon *daemon = MHD_start_daemon(flags, 0, NULL, NULL, callbacks->request, server,
		MHD_OPTION_NOTIFY_CONNECTION, callbacks->connection, server,
		MHD_OPTION_URI_LOG_CALLBACK, callbacks->request_begun, server,
		MHD_OPTION_NOTIFY_COMPLETED, callbacks->request_ended, server,
		MHD_OPTION_CONNECTION_LIMIT, (unsigned)INT_MAX,
		MHD_OPTION_CONNECTION_MEMORY_LIMIT, header_memory,
		MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1,
		MHD_OPTION_ARRAY, tls_options,
		MHD_OPTION_END);
	/* clang-format on */

	if (daemon == NULL && secure)
		fault_set(
			why, FAULT_BAD_SETTING,
			"TLS needs a PEM certificate and its unencrypted key, and they must match");
	else if (daemon == NULL)
		fault_set(why, FAULT_INTERNAL, "libmicrohttpd would not start");
	return daemon;
}

static enum MHD_Result refuse_request(void *server, struct MHD_Connection *connection,
				      const char *path, const char *method, const char *version,
				      const char *upload, size_t *upload_size, void **context)
{
	(void)server, (void)connection, (void)path, (void)method, (void)version;
	(void)upload, (void)upload_size, (void)context;
	return MHD_NO;
}

/* The surest test of a certificate and key is to start a daemon with them. */
bool http_check_tls(const struct http_tls *tls, struct fault *why)
{
	const struct http_callbacks none = { .request = refuse_request };
	struct MHD_Daemon *daemon = start_daemon(NULL, &none, tls, why);

	if (daemon != NULL)
		MHD_stop_daemon(daemon);
	return daemon != NULL;
}

static void free_engine(struct http_engine *engine)
{
	if (engine->daemon != NULL)
		MHD_stop_daemon(engine->daemon);
	buffer_free(&engine->certificate);
	buffer_free(&engine->key);
	free(engine);
}

static void on_closed(uv_handle_t *poll)
{
	free_engine(CONTAINER_OF(poll, struct http_engine, poll));
}

static void run_daemon(struct task *task)
{
	struct http_engine *engine = CONTAINER_OF(task, struct http_engine, run_task);
	MHD_UNSIGNED_LONG_LONG wait_ms;

	MHD_run(engine->daemon);
	/* It keeps no timers for us, so a wait can only mean that work is left over. */
	if (MHD_get_timeout(engine->daemon, &wait_ms) == MHD_YES && wait_ms == 0)
		http_engine_wake(engine);
	if (engine->retired &&
	    MHD_get_daemon_info(engine->daemon, MHD_DAEMON_INFO_CURRENT_CONNECTIONS)
			    ->num_connections == 0) {
		loop_cancel(&engine->run_task);
		uv_close((uv_handle_t *)&engine->poll, on_closed);
	}
}

void http_engine_wake(struct http_engine *engine)
{
	loop_defer(engine->loop, &engine->run_task);
}

static void on_events(uv_poll_t *poll, int status, int events)
{
	(void)status, (void)events;
	http_engine_wake(CONTAINER_OF(poll, struct http_engine, poll));
}

static bool watch(struct http_engine *engine, struct fault *why)
{
	int fd = MHD_get_daemon_info(engine->daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;

	if (uv_poll_init(&engine->loop->uv, &engine->poll, fd) != 0)
		return out_of_memory(why);
	uv_poll_start(&engine->poll, UV_READABLE, on_events);
	return true;
}

struct http_engine *http_engine_start(struct http_server *server,
				      const struct http_callbacks *callbacks,
				      const struct http_tls *tls, struct fault *why)
{
	struct http_engine *engine = calloc(1, sizeof(*engine));

	if (engine == NULL) {
		out_of_memory(why);
		return NULL;
	}
	engine->loop = server->front.loop;
	engine->run_task.run = run_daemon;
	buffer_add_text(&engine->certificate, tls->certificate);
	buffer_add_text(&engine->key, tls->key);

	const struct http_tls kept = { .certificate = buffer_text(&engine->certificate),
				       .key = buffer_text(&engine->key) };
	if (buffer_check(&engine->certificate, why) && buffer_check(&engine->key, why))
		engine->daemon = start_daemon(server, callbacks, &kept, why);
	if (engine->daemon != NULL && watch(engine, why))
		return engine;
	free_engine(engine);
	return NULL;
}

bool http_engine_uses(const struct http_engine *engine, const struct http_tls *tls)
{
	return slice_is(buffer_slice(&engine->certificate), tls->certificate) &&
	       slice_is(buffer_slice(&engine->key), tls->key);
}

void http_engine_adopt(struct http_engine *engine, int fd)
{
	struct sockaddr_storage peer = { 0 };
	socklen_t len = sizeof(peer);

	if (getpeername(fd, (struct sockaddr *)&peer, &len) != 0) {
		close(fd);
		return;
	}
	MHD_add_connection(engine->daemon, fd, (struct sockaddr *)&peer, len);
	/* Newer versions take the connection in only now, and it must count before a drain. */
	MHD_run(engine->daemon);
	http_engine_wake(engine);
}

void http_engine_retire(struct http_engine *engine)
{
	if (engine == NULL)
		return;
	engine->retired = true;
	http_engine_wake(engine);
}
