/* Accepts a front end's connections, and turns away the addresses that it does not admit. */
#pragma once

#include "net/listen_address.h"
#include "net/loop.h"

struct listener_options {
	const char *listen;	     /* see listen_address.h */
	const char *allow_from;	     /* networks admitted over TCP, beside loopback */
	struct socket_access access; /* for what a socket does not say for itself */
};

/* Whether every owner and group that the options name exists. Blocks. */
MUST_USE bool listener_check(const struct listener_options *options, struct fault *why);

/* Takes over a non-blocking socket. */
typedef void listener_accept_fn(void *caller, int fd);

/* Connections queue until listener_start(). The options must outlive it. NULL on failure. */
MUST_USE struct listener *listener_open(struct loop *loop, const struct listener_options *options,
					listener_accept_fn *accepted, void *caller,
					struct fault *why);
void listener_start(struct listener *listener);
/* Hands over the connections that are already queued, and removes socket files. Takes NULL. */
void listener_close(struct listener *listener);
