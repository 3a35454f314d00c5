/*
 * Buffered I/O on a non-blocking socket. Input collects in a buffer, from which the owner takes
 * whole requests. Output is written once for each turn of the loop. Reading stops while too much
 * output is unsent, so a peer that does not read cannot use up our memory.
 *
 * One timeout runs while the peer owes us something: its first request, the rest of a request, or
 * reading a reply. An idle connection has none, because mail servers keep theirs open.
 */
#include "net/stream.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum {
	READ_SIZE = 16384,
	MAX_UNSENT = 256 * 1024, /* above this, no more requests are read */
	MAX_IDLE_BUFFER = 32 * 1024,
};

void socket_close_with(int fd, const struct slice *reply)
{
	if (reply != NULL)
		(void)send(fd, reply->ptr, reply->len, MSG_NOSIGNAL);
	close(fd);
}

static void close_socket(struct stream *stream)
{
	socket_close_with(stream->fd, stream->has_sent ? NULL : stream->owner->default_reply);
	stream->fd = -1;
}

static void on_closed(uv_handle_t *poll)
{
	struct stream *stream = CONTAINER_OF(poll, struct stream, poll);

	buffer_free(&stream->in);
	buffer_free(&stream->out);
	stream->out.failed = true; /* late replies then allocate nothing */
	stream->owner->closed(stream);
}

void stream_close(struct stream *stream)
{
	if (stream->closed)
		return;
	stream->closed = true;
	loop_cancel(&stream->flush);
	timeout_stop(&stream->stall);
	uv_close((uv_handle_t *)&stream->poll, on_closed);
	close_socket(stream);
}

static void on_stall(struct timeout *stall)
{
	stream_close(CONTAINER_OF(stall, struct stream, stall));
}

static bool is_reading(const struct stream *stream)
{
	return !stream->closed && !stream->finishing && !stream->input_ended;
}

static bool would_block(void)
{
	return errno == EAGAIN || errno == EINTR;
}

static void consume(struct stream *stream, struct buffer *b, size_t n)
{
	buffer_drop_front(b, n);
	if (b->len == 0 && b->capacity > MAX_IDLE_BUFFER)
		buffer_free(b);
	/* Replies alone are no progress while a request stays unfinished. */
	if (n > 0 && stream->has_request && (b == &stream->in || stream->in.len == 0))
		timeout_stop(&stream->stall);
}

static void deliver(struct stream *stream, struct slice bytes)
{
	buffer_add(&stream->in, bytes);
	if (stream->in.failed) {
		stream_close(stream);
		return;
	}
	struct slice unread = buffer_slice(&stream->in);
	stream->owner->input(stream, &unread);
	stream->has_request = stream->has_request || unread.len < stream->in.len;
	consume(stream, &stream->in, stream->in.len - unread.len);
}

static void receive(struct stream *stream)
{
	uint8_t bytes[READ_SIZE];
	ssize_t got = recv(stream->fd, bytes, sizeof(bytes), 0);

	if (got > 0) {
		deliver(stream, slice_from(bytes, (size_t)got));
		explicit_bzero(bytes, (size_t)got);
	} else if (got == 0) {
		stream->input_ended = true;
		stream->owner->input_ended(stream);
	} else if (!would_block()) {
		stream_close(stream);
	}
}

static void on_events(uv_poll_t *poll, int status, int events)
{
	struct stream *stream = CONTAINER_OF(poll, struct stream, poll);

	if (status < 0)
		stream_close(stream);
	else if ((events & UV_READABLE) != 0 && is_reading(stream))
		receive(stream);
	stream_send(stream);
}

static void watch(struct stream *stream)
{
	int events = (is_reading(stream) && stream->out.len < MAX_UNSENT ? UV_READABLE : 0) |
		     (stream->out.len > 0 ? UV_WRITABLE : 0);

	if (events != stream->events)
		uv_poll_start(&stream->poll, events, on_events);
	stream->events = events;

	if (stream->has_request && stream->in.len == 0 && stream->out.len == 0)
		timeout_stop(&stream->stall);
	else if (!timeout_is_running(&stream->stall))
		timeout_start(stream->timeouts, &stream->stall, stream->stall_ms, on_stall);
}

static bool transmit(struct stream *stream)
{
	if (stream->out.len == 0)
		return true;
	ssize_t sent = send(stream->fd, stream->out.ptr, stream->out.len, MSG_NOSIGNAL);
	if (sent < 0)
		return would_block();
	stream->has_sent = true;
	consume(stream, &stream->out, (size_t)sent);
	return true;
}

static void flush(struct task *task)
{
	struct stream *stream = CONTAINER_OF(task, struct stream, flush);

	if (stream->out.failed || !transmit(stream) || (stream->finishing && stream->out.len == 0))
		stream_close(stream);
	else
		watch(stream);
}

void stream_send(struct stream *stream)
{
	if (!stream->closed)
		loop_defer(stream->loop, &stream->flush);
}

void stream_finish(struct stream *stream)
{
	stream->finishing = true;
	stream_send(stream);
}

bool stream_open(struct stream *stream, const struct stream_owner *owner, struct loop *loop, int fd,
		 struct timeouts *timeouts, unsigned stall_ms)
{
	*stream = (struct stream){
		.owner = owner,
		.loop = loop,
		.fd = fd,
		.flush.run = flush,
		.timeouts = timeouts,
		.stall_ms = stall_ms,
	};
	if (uv_poll_init(&loop->uv, &stream->poll, fd) != 0) {
		close_socket(stream);
		return false;
	}
	stream_send(stream);
	return true;
}
