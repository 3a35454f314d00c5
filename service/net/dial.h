/*
 * A blocking connection to a server, under a deadline. Never for an event loop's thread.
 *
 * Safe inside another program: it prints nothing, keeps no global state and raises no SIGPIPE.
 * A server that is unreachable or hangs up is FAULT_SERVER_UNAVAILABLE, and a slow one
 * FAULT_TIMEOUT. net/dial_tls.h adds TLS, apart so that only its users link OpenSSL.
 */
#pragma once

#include "base/buffer.h"
#include "net/address.h"

struct dial_options {
	unsigned timeout_ms; /* for everything up to dial_close() or the next dial_renew() */
	bool local_only;     /* refuses TCP beyond loopback, with FAULT_INSECURE_CONNECTION */
	/* Optional. Sees what is written, and what each read returns, secrets and all. */
	void (*trace)(void *context, bool sent, struct slice bytes);
	void *trace_context;
};

/* Zero is a closed connection. */
struct dial {
	struct dial_options options;
	bool is_open;
	int fd;
	int64_t deadline_ms;
	struct buffer input; /* received, and not yet read */
	const struct dial_layer *layer;
	void *layer_state;
};

#define SCOPED_DIAL(name) SCOPED(dial_close) struct dial name = { 0 }

/* Tries each address of the host. Looking a name up is bounded by resolv.conf(5) alone. */
MUST_USE bool dial_open(struct dial *d, const struct endpoint *to,
			const struct dial_options *options, struct fault *why);
void dial_close(struct dial *d);
/* Starts the timeout afresh. */
void dial_renew(struct dial *d);

MUST_USE bool dial_write(struct dial *d, struct slice bytes, struct fault *why);
/* Writes what a buffer holds, unless a write to the buffer has failed. */
MUST_USE bool dial_write_buffer(struct dial *d, const struct buffer *b, struct fault *why);

/* These replace what *out held. A line loses its LF or CRLF; one over `max` is FAULT_TOO_LARGE. */
MUST_USE bool dial_read_line(struct dial *d, size_t max, struct buffer *out, struct fault *why);
MUST_USE bool dial_read(struct dial *d, size_t count, struct buffer *out, struct fault *why);

/* For a layer, such as TLS, between the calls above and the socket. */
struct dial_layer {
	bool (*send)(struct dial *d, struct slice bytes, struct fault *why);
	/* Appends at least one byte. */
	bool (*receive)(struct dial *d, struct buffer *out, struct fault *why);
	void (*release)(struct dial *d);
};

enum {
	DIAL_CHUNK = 16384
};

MUST_USE bool dial_socket_send(struct dial *d, struct slice bytes, struct fault *why);
/* Appends from 1 to DIAL_CHUNK bytes. */
MUST_USE bool dial_socket_receive(struct dial *d, struct buffer *out, struct fault *why);
