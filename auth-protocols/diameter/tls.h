/* Mutual TLS on a stream that a loop serves. There is no way to skip the verification. */
#pragma once

#include <openssl/types.h>

#include "config/front_options.h"
#include "net/stream.h"

/* Our certificate and key, and the authorities that we trust. NULL on failure. */
MUST_USE SSL_CTX *tls_context_new(const struct diameter_identity *self, struct fault *why);
/* Streams that use it may stay open. Takes NULL. */
void tls_context_free(SSL_CTX *context);
/* Whether our own certificate has the name. */
bool tls_context_names(SSL_CTX *context, const char *name);

/* What a server that we call must prove. */
struct tls_expectation {
	const char *name;
	/* TLSA records, each a 16-bit length and its data. If any, they replace the authorities. */
	struct slice tlsa;
};

struct tls_stream;

struct tls_owner {
	/* The peer's certificate is verified. */
	void (*secured)(struct tls_stream *tls);
	/* Takes whole messages from the front of *unread. The rest comes again, with more. */
	void (*input)(struct tls_stream *tls, struct slice *unread);
	/* The last call, always from the loop. */
	void (*closed)(struct tls_stream *tls);
};

struct tls_stream {
	struct stream stream;
	const struct tls_owner *owner;
	SSL *session;
	struct buffer in;
	bool secured;
	bool ending;
	struct fault why; /* the first reason for its end */
};

struct tls_plan {
	SSL_CTX *context;
	const struct tls_expectation *server; /* NULL if we are the server */
	struct loop *loop;
	struct timeouts *timeouts;
	unsigned patience_ms;
};

/* Takes over a non-blocking socket, which may still be connecting, even on failure. */
MUST_USE bool tls_open(struct tls_stream *tls, const struct tls_owner *owner, int fd,
		       const struct tls_plan *plan, struct fault *why);
/* Whether the peer's certificate has this very name: wildcards do not count. */
bool tls_peer_has_name(const struct tls_stream *tls, const char *name);

/* All three are harmless once the stream is ending. */

void tls_send(struct tls_stream *tls, struct slice bytes);
/* Reads no more, sends what is waiting, then closes. */
void tls_finish(struct tls_stream *tls, const struct fault *why);
void tls_close(struct tls_stream *tls, const struct fault *why);
