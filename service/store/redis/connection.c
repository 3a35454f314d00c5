#include "store/redis/connection.h"

#include <fcntl.h>
#include <hiredis/async.h>
#include <stdio.h>
#include <stdlib.h>

enum {
	MAX_KEPT_OUTPUT = 64 * 1024
};

struct redis_connection {
	struct redis_connection_options options;
	redisAsyncContext *context; /* NULL once hiredis has freed it, or been told to */
	struct ssl_st *tls;
	struct list pending_commands;
	struct fault failure; /* what hiredis said as it gave up */
	uv_poll_t poll;
	uv_idle_t flush;
	int events;
	int open_handles;
	bool writing;
	bool closed;
};

static void on_handle_closed(uv_handle_t *handle)
{
	struct redis_connection *c = handle->data;

	if (--c->open_handles == 0)
		free(c);
}

static struct redis_pending *next_pending(struct redis_connection *c)
{
	struct list *link = list_shift(&c->pending_commands);

	if (link == NULL)
		return NULL;
	struct redis_pending *pending = CONTAINER_OF(link, struct redis_pending, link);
	timeout_stop(&pending->deadline);
	return pending;
}

static void shut(struct redis_connection *c)
{
	redisAsyncContext *context = c->context;

	c->closed = true;
	c->context = NULL;
	uv_close((uv_handle_t *)&c->poll, on_handle_closed);
	uv_close((uv_handle_t *)&c->flush, on_handle_closed);
	if (context != NULL)
		redisAsyncFree(context);
}

static void fail_pending(struct redis_connection *c, const struct fault *why)
{
	for (struct redis_pending *r = next_pending(c); r != NULL; r = next_pending(c))
		r->done(r, NULL, why);
}

void redis_connection_close(struct redis_connection *connection, const struct fault *why)
{
	shut(connection);
	fail_pending(connection, why);
}

static void lose(struct redis_connection *c, const struct fault *why)
{
	if (c->closed)
		return;
	shut(c);
	c->options.lost(c->options.owner, why);
	fail_pending(c, why);
}

static void lose_because(struct redis_connection *c, const char *reason)
{
	struct fault why;

	fault_set(&why, FAULT_STORE_UNAVAILABLE, "%s", reason);
	lose(c, &why);
}

/* hiredis frees its context on any error. We act on that once it has returned. */
static void drive(struct redis_connection *c, void (*handle)(redisAsyncContext *))
{
	if (c->context != NULL)
		handle(c->context);
	if (c->context == NULL)
		lose(c, &c->failure);
}

/*
 * hiredis notices that it is connected only as it first writes. A send() of ours on a socket that
 * failed to connect would consume the error before hiredis could report it.
 */
static bool is_connected(const redisContext *context)
{
	struct sockaddr_storage peer;
	socklen_t len = sizeof(peer);

	return (context->flags & REDIS_CONNECTED) ||
	       getpeername(context->fd, (struct sockaddr *)&peer, &len) == 0;
}

/*
 * After each write hiredis 0.14 replaces its buffer, and crashes if it gets no new one. So it is
 * left only what the socket would not take, and buffers too large to keep.
 */
static void write_ahead(redisContext *context)
{
	size_t len = sdslen(context->obuf);

	if (HIREDIS_MAJOR > 0 || len == 0 || len > MAX_KEPT_OUTPUT || context->err != 0 ||
	    !is_connected(context))
		return;
	ssize_t sent = send(context->fd, context->obuf, len, MSG_NOSIGNAL);
	if (sent > 0)
		sdsrange(context->obuf, (int)sent, -1);
}

static void write_out(struct redis_connection *c)
{
	if (!c->closed)
		c->options.flushing(c->options.owner);
	if (!c->closed)
		uv_idle_stop(&c->flush);
	if (c->context != NULL)
		write_ahead(&c->context->c);
	c->writing = true;
	drive(c, redisAsyncHandleWrite);
	c->writing = false;
}

static void on_flush(uv_idle_t *flush)
{
	write_out(flush->data);
}

static void on_poll(uv_poll_t *poll, int status, int events)
{
	struct redis_connection *c = poll->data;

	/* Nothing is expected, and hiredis would abort on a reply that it has no callback for. */
	if (list_is_empty(&c->pending_commands)) {
		lose_because(c, "it closed the connection");
		return;
	}
	/* libuv gives no cause, so let hiredis run into it. */
	if (status < 0)
		events = c->events;
	if (events & UV_READABLE)
		drive(c, redisAsyncHandleRead);
	if (events & UV_WRITABLE)
		write_out(c);
	if (status < 0)
		lose_because(c, "the connection failed");
}

static void watch(struct redis_connection *c, int event, bool wanted)
{
	int events = wanted ? c->events | event : c->events & ~event;

	if (events == c->events || c->context == NULL)
		return;
	c->events = events;
	uv_poll_start(&c->poll, events, on_poll);
}

static void add_read(void *c)
{
	watch(c, UV_READABLE, true);
}

static void del_read(void *c)
{
	watch(c, UV_READABLE, false);
}

/* The socket nearly always has room, so write as the turn ends and poll only if it has none. */
static void add_write(void *data)
{
	struct redis_connection *c = data;

	if (c->context == NULL || c->events & UV_WRITABLE)
		return;
	if (c->writing || !(c->context->c.flags & REDIS_CONNECTED))
		watch(c, UV_WRITABLE, true);
	else
		uv_idle_start(&c->flush, on_flush);
}

static void del_write(void *c)
{
	watch(c, UV_WRITABLE, false);
}

/* hiredis is about to close the socket. */
static void clean_up(void *data)
{
	struct redis_connection *c = data;

	if (c->context == NULL)
		return;
	fault_set(&c->failure, FAULT_STORE_UNAVAILABLE, "%s",
		  c->context->c.err != 0 ? c->context->c.errstr : "the connection failed");
	if (c->tls != NULL)
		redis_tls_explain(c->tls, &c->failure);
	c->context = NULL;
	uv_poll_stop(&c->poll);
}

static void on_reply(redisAsyncContext *context, void *data, void *owner)
{
	struct redis_connection *c = owner;
	const redisReply *reply = data;
	struct fault why;

	if (reply == NULL || c->closed)
		return;
	struct redis_pending *pending = next_pending(c);
	bool is_error = reply->type == REDIS_REPLY_ERROR;
	bool surplus = list_is_empty(&c->pending_commands) &&
		       context->c.reader->pos < context->c.reader->len;
	if (is_error)
		fault_set(&why, FAULT_STORE_UNAVAILABLE, "%.*s",
			  SLICE_ARG(redis_reply_text(reply)));
	pending->done(pending, reply, is_error ? &why : NULL);
	if (surplus)
		lose_because(c, "it sent more replies than there were commands");
}

static void on_deadline(struct timeout *deadline)
{
	struct redis_connection *c =
		CONTAINER_OF(deadline, struct redis_pending, deadline)->connection;
	struct fault why;

	fault_set(&why, FAULT_STORE_UNAVAILABLE, "no answer within %u ms", c->options.timeout_ms);
	lose(c, &why);
}

/*
 * Short of memory, hiredis 0.14 may queue a command without its callback, and report success.
 * The error that is set here ends the connection before that command can be written.
 */
static bool queue(struct redis_connection *c, const struct buffer *command)
{
	redisAsyncContext *context = c->context;
	const redisCallback *last = context->replies.tail;

	if (redisAsyncFormattedCommand(context, on_reply, c, buffer_text(command), command->len) !=
	    REDIS_OK)
		return false;
	if (context->replies.tail == last) {
		context->c.err = REDIS_ERR_OOM;
		snprintf(context->c.errstr, sizeof(context->c.errstr), "out of memory");
	}
	return context->replies.tail != last;
}

bool redis_connection_send(struct redis_connection *connection, const struct buffer *command,
			   struct redis_pending *pending, struct fault *why)
{
	if (!buffer_check(command, why))
		return false;
	if (connection->context == NULL || !queue(connection, command))
		return refuse(why, FAULT_STORE_UNAVAILABLE,
			      "the connection takes no more commands");
	*pending = (struct redis_pending){ .done = pending->done, .connection = connection };
	list_append(&connection->pending_commands, &pending->link);
	timeout_start(connection->options.timeouts, &pending->deadline,
		      connection->options.timeout_ms, on_deadline);
	return true;
}

static bool adopt(struct redis_connection *c, redisAsyncContext *context, struct fault *why)
{
	uv_loop_t *loop = &c->options.loop->uv;

	if (context->err != 0)
		return refuse(why, FAULT_STORE_UNAVAILABLE, "%s", context->errstr);
	if (c->options.tls != NULL &&
	    (c->tls = redis_tls_start(c->options.tls, &context->c, c->options.host, why)) == NULL)
		return false;

	int error = uv_poll_init(loop, &c->poll, context->c.fd);
	if (error != 0)
		return refuse(why, FAULT_STORE_UNAVAILABLE, "%s", uv_strerror(error));
	(void)fcntl(context->c.fd, F_SETFD, FD_CLOEXEC);
	uv_idle_init(loop, &c->flush);
	c->poll.data = c->flush.data = c;
	c->open_handles = 2;
	c->context = context;
	list_init(&c->pending_commands);
	context->c.reader->maxbuf = 0; /* hiredis 0.14 aborts if it cannot shrink this buffer */
	context->ev.data = c;
	context->ev.addRead = add_read;
	context->ev.delRead = del_read;
	context->ev.addWrite = add_write;
	context->ev.delWrite = del_write;
	context->ev.cleanup = clean_up;
	return true;
}

struct redis_connection *redis_connection_open(const struct endpoint *endpoint,
					       const struct redis_connection_options *options,
					       struct fault *why)
{
	struct redis_connection *c = malloc(sizeof(*c));
	redisAsyncContext *context = endpoint->path[0] != '\0'
					     ? redisAsyncConnectUnix(endpoint->path)
					     : redisAsyncConnect(endpoint->host, endpoint->port);

	if (c == NULL || context == NULL) {
		(void)out_of_memory(why);
	} else {
		*c = (struct redis_connection){ .options = *options };
		if (adopt(c, context, why))
			return c;
	}
	if (context != NULL)
		redisAsyncFree(context);
	free(c);
	return NULL;
}
