#include "net/dial.h"

#include <errno.h>
#include <limits.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"

enum {
	FULL_BACKLOG_PAUSE_MS = 10
};

static bool unavailable(int error, struct fault *why)
{
	return refuse(why, FAULT_SERVER_UNAVAILABLE, "%s", strerror(error));
}

static bool connection_broke(int error, struct fault *why)
{
	return refuse(why, FAULT_SERVER_UNAVAILABLE, "the connection broke: %s", strerror(error));
}

static bool timed_out(const struct dial *d, struct fault *why)
{
	return refuse(why, FAULT_TIMEOUT, "no answer within %g s",
		      d->options.timeout_ms / (double)MS_PER_SECOND);
}

static bool wait_for(const struct dial *d, short events, int64_t deadline_ms, struct fault *why)
{
	for (int64_t left; (left = deadline_ms - clock_steady_ms()) > 0;) {
		int ready = poll(&(struct pollfd){ .fd = d->fd, .events = events }, 1,
				 left < INT_MAX ? (int)left : INT_MAX);

		if (ready > 0)
			return true;
		if (ready < 0 && errno != EINTR)
			return unavailable(errno, why);
	}
	return timed_out(d, why);
}

static void close_socket(struct dial *d)
{
	if (d->is_open)
		close(d->fd);
	d->is_open = false;
	d->fd = -1;
}

static bool open_socket(struct dial *d, int family, struct fault *why)
{
	close_socket(d);
	d->fd = socket(family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	d->is_open = d->fd >= 0;
	return d->is_open || unavailable(errno, why);
}

static bool connect_unix(struct dial *d, const struct endpoint *to, struct fault *why)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	memcpy(address.sun_path, to->path, sizeof(address.sun_path));
	if (!open_socket(d, AF_UNIX, why))
		return false;
	/* poll() cannot wait for room in a unix socket's backlog. */
	while (connect(d->fd, (struct sockaddr *)&address, sizeof(address)) != 0) {
		if (errno != EAGAIN)
			return unavailable(errno, why);
		if (clock_steady_ms() >= d->deadline_ms)
			return timed_out(d, why);
		poll(NULL, 0, FULL_BACKLOG_PAUSE_MS);
	}
	return true;
}

static bool connect_address(struct dial *d, const struct addrinfo *to, struct fault *why)
{
	/* An address that does not answer must leave half of the time to those after it. */
	int64_t reserve_ms = to->ai_next != NULL ? (d->deadline_ms - clock_steady_ms()) / 2 : 0;
	struct ip_address ip;
	int error = 0;

	if (d->options.local_only && !(ip_from_socket(to->ai_addr, &ip) && ip_is_loopback(&ip)))
		return refuse(why, FAULT_INSECURE_CONNECTION,
			      "without TLS, only a loopback address may be used");
	if (!open_socket(d, to->ai_family, why))
		return false;
	(void)setsockopt(d->fd, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
	if (connect(d->fd, to->ai_addr, to->ai_addrlen) != 0 && errno != EINPROGRESS)
		return unavailable(errno, why);
	if (!wait_for(d, POLLOUT, d->deadline_ms - reserve_ms, why))
		return false;
	if (getsockopt(d->fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){ sizeof(error) }) != 0)
		error = errno;
	return error == 0 || unavailable(error, why);
}

static bool connect_tcp(struct dial *d, const struct endpoint *to, struct fault *why)
{
	const struct addrinfo hints = { .ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM };
	struct addrinfo *found;
	char port[sizeof("65535")];
	bool connected = false;

	snprintf(port, sizeof(port), "%u", to->port);
	int error = getaddrinfo(to->host, port, &hints, &found);
	if (error != 0)
		return refuse(why, FAULT_SERVER_UNAVAILABLE, "%s", gai_strerror(error));
	for (const struct addrinfo *each = found; each != NULL && !connected; each = each->ai_next)
		connected = connect_address(d, each, why);
	freeaddrinfo(found);
	return connected;
}

bool dial_open(struct dial *d, const struct endpoint *to, const struct dial_options *options,
	       struct fault *why)
{
	bool is_unix = to->path[0] != '\0';

	*d = (struct dial){ .options = *options };
	dial_renew(d);
	if (is_unix ? connect_unix(d, to, why) : connect_tcp(d, to, why))
		return true;
	close_socket(d);
	if (is_unix)
		return refuse_within(why, "cannot connect to %s", to->path);
	return refuse_within(why, "cannot connect to %s port %u", to->host, to->port);
}

void dial_close(struct dial *d)
{
	if (d->layer != NULL)
		d->layer->release(d);
	close_socket(d);
	buffer_free(&d->input);
	*d = (struct dial){ .fd = -1 };
}

void dial_renew(struct dial *d)
{
	d->deadline_ms = clock_steady_ms() + d->options.timeout_ms;
}

bool dial_socket_send(struct dial *d, struct slice bytes, struct fault *why)
{
	while (bytes.len > 0) {
		if (!wait_for(d, POLLOUT, d->deadline_ms, why))
			return false;
		ssize_t n = send(d->fd, bytes.ptr, bytes.len, MSG_NOSIGNAL);
		if (n >= 0)
			bytes = slice_after(bytes, (size_t)n);
		else if (errno != EINTR && errno != EAGAIN)
			return connection_broke(errno, why);
	}
	return true;
}

bool dial_socket_receive(struct dial *d, struct buffer *out, struct fault *why)
{
	while (wait_for(d, POLLIN, d->deadline_ms, why)) {
		uint8_t *room = buffer_extend(out, DIAL_CHUNK);

		if (room == NULL)
			return out_of_memory(why);
		ssize_t got = recv(d->fd, room, DIAL_CHUNK, 0);
		int error = errno;
		buffer_truncate(out, out->len - DIAL_CHUNK + (got > 0 ? (size_t)got : 0));
		if (got > 0)
			return true;
		if (got == 0)
			return refuse(why, FAULT_SERVER_UNAVAILABLE,
				      "the server closed the connection");
		if (error != EINTR && error != EAGAIN)
			return connection_broke(error, why);
	}
	return false;
}

static void trace(const struct dial *d, bool sent, struct slice bytes)
{
	if (d->options.trace != NULL)
		d->options.trace(d->options.trace_context, sent, bytes);
}

bool dial_write(struct dial *d, struct slice bytes, struct fault *why)
{
	trace(d, true, bytes);
	return d->layer != NULL ? d->layer->send(d, bytes, why) : dial_socket_send(d, bytes, why);
}

bool dial_write_buffer(struct dial *d, const struct buffer *b, struct fault *why)
{
	return buffer_check(b, why) && dial_write(d, buffer_slice(b), why);
}

static bool receive(struct dial *d, struct fault *why)
{
	return d->layer != NULL ? d->layer->receive(d, &d->input, why)
				: dial_socket_receive(d, &d->input, why);
}

/* Hands over the first `count` bytes of the input, and drops those and `skip` more. */
static bool deliver(struct dial *d, size_t count, size_t skip, struct buffer *out,
		    struct fault *why)
{
	buffer_truncate(out, 0);
	buffer_add(out, slice_head(buffer_slice(&d->input), count));
	buffer_drop_front(&d->input, count + skip);
	trace(d, false, buffer_slice(out));
	return buffer_check(out, why);
}

bool dial_read_line(struct dial *d, size_t max, struct buffer *out, struct fault *why)
{
	for (;;) {
		struct slice rest = buffer_slice(&d->input);
		struct slice line;
		bool is_whole = slice_take_until(&rest, '\n', &line);

		if (!is_whole)
			line = rest;
		size_t cr = slice_ends(line, "\r") ? 1 : 0;
		if (line.len - cr > max)
			return refuse(why, FAULT_TOO_LARGE,
				      "the server sent a line of more than %zu bytes", max);
		if (is_whole)
			return deliver(d, line.len - cr, cr + 1, out, why);
		if (!receive(d, why))
			return false;
	}
}

bool dial_read(struct dial *d, size_t count, struct buffer *out, struct fault *why)
{
	while (d->input.len < count)
		if (!receive(d, why))
			return false;
	return deliver(d, count, 0, out, why);
}
