/* A connection that a loop serves: buffered both ways, and closed if its peer stalls. */
#pragma once

#include "base/buffer.h"
#include "net/timeouts.h"

struct stream;

struct stream_owner {
	/* Takes whole requests from the front of *unread. The rest comes again, with more. */
	void (*input)(struct stream *stream, struct slice *unread);
	/* The peer will send no more, though it may still read. */
	void (*input_ended)(struct stream *stream);
	/* The last call, always from the loop. The owner may free the stream now or later. */
	void (*closed)(struct stream *stream);
	/* Optional: what the peer gets if the stream closes, for any reason, with nothing sent. */
	const struct slice *default_reply;
};

/* Embedded in its owner, which touches only `out`. */
struct stream {
	struct buffer out;
	struct buffer in;
	const struct stream_owner *owner;
	struct loop *loop;
	uv_poll_t poll;
	int fd;
	int events;
	struct task flush;
	struct timeouts *timeouts;
	struct timeout stall;
	unsigned stall_ms;
	bool has_request; /* the peer has sent a whole request */
	bool has_sent;
	bool input_ended;
	bool finishing;
	bool closed;
};

/*
 * Takes over a non-blocking socket, even on failure. The peer has `stall_ms` to send its first
 * request, to finish each one that it begins, and to read what is waiting for it.
 */
MUST_USE bool stream_open(struct stream *stream, const struct stream_owner *owner,
			  struct loop *loop, int fd, struct timeouts *timeouts, unsigned stall_ms);

/* All three are harmless once the stream is closed. */

/* Sends `out` at the end of this turn, so that many replies share one write. */
void stream_send(struct stream *stream);
/* Reads no more, sends `out`, then closes. */
void stream_finish(struct stream *stream);
void stream_close(struct stream *stream);

/*
 * Closes a non-blocking socket on which nothing has been sent, so that a short `reply` is sure to
 * fit. That may be NULL.
 */
void socket_close_with(int fd, const struct slice *reply);
