/* Mutual TLS on a stream that a loop serves. There is no way to skip the verification. */
#pragma once

#include <openssl/types.h>

#include "config/front_options.h"
#include "net/stream.h"

/* Loads our certificate and key, and the trusted CA certificates. NULL on failure. */
MUST_USE SSL_CTX *diameter_tls_context_new(const struct diameter_identity *self, struct fault *why);
/* Streams that use it may stay open. Takes NULL. */
void diameter_tls_context_free(SSL_CTX *context);
/* Whether our own certificate has the name. */
bool diameter_tls_context_has_name(SSL_CTX *context, const char *name);

/* What a server that we connect to must prove. */
struct diameter_tls_server {
	const char *name;
	/*
	 * TLSA records, each a 16-bit length and its data. If there are any, they replace the CA
	 * certificates.
	 */
	struct slice tlsa;
};

struct diameter_tls_stream;

struct diameter_tls_owner {
	/* The peer's certificate is verified. */
	void (*secured)(struct diameter_tls_stream *tls);
	/* Takes whole messages from the front of *unread. The rest comes again, with more. */
	void (*input)(struct diameter_tls_stream *tls, struct slice *unread);
	/* The last call, always from the loop. */
	void (*closed)(struct diameter_tls_stream *tls);
};

struct diameter_tls_stream {
	struct stream stream;
	const struct diameter_tls_owner *owner;
	SSL *session;
	struct buffer in;
	bool secured;
	bool ending;
	struct fault why; /* the first reason for its end */
};

struct diameter_tls_options {
	SSL_CTX *context;
	const struct diameter_tls_server *server; /* NULL if we are the server */
	struct loop *loop;
	struct timeouts *timeouts;
	unsigned timeout_ms;
};

/* Takes over a non-blocking socket, which may still be connecting, even on failure. */
MUST_USE bool diameter_tls_open(struct diameter_tls_stream *tls,
				const struct diameter_tls_owner *owner, int fd,
				const struct diameter_tls_options *options, struct fault *why);
/* Whether the peer's certificate has this very name: wildcards do not count. */
bool diameter_tls_peer_has_name(const struct diameter_tls_stream *tls, const char *name);

/* All three are harmless once the stream is ending. */

void diameter_tls_send(struct diameter_tls_stream *tls, struct slice bytes);
/* Reads no more, sends what is waiting, then closes. */
void diameter_tls_finish(struct diameter_tls_stream *tls, const struct fault *why);
void diameter_tls_close(struct diameter_tls_stream *tls, const struct fault *why);
