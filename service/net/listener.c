/*
 * A listener binds every endpoint of one setting, and polls those sockets on one loop. Each
 * accepted connection is checked against allow_from and passed to a callback. When the process runs
 * out of descriptors, accepting pauses briefly and the connections wait in the kernel's queue.
 */
#include "net/listener.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/log.h"
#include "net/timeouts.h"

enum {
	ACCEPTS_PER_TURN = 64,
	ACCEPTS_AT_CLOSE = 4096,
	BACKOFF_MS = 100,
};

struct listener {
	struct loop *loop;
	const struct listener_options *options;
	listener_accept_fn *accepted;
	void *caller;
	struct timeouts *timeouts;
	struct list sockets;
	struct endpoint binding; /* the one being bound */
	_Atomic int64_t quiet_until;
};

struct listening_socket {
	struct list link;
	struct listener *listener;
	struct endpoint endpoint;
	int fd;
	uv_poll_t poll;
	struct timeout backoff;
};

static bool admits(struct listener *listener, const struct sockaddr *peer)
{
	struct ip_address ip;

	if (!ip_from_socket(peer, &ip) || ip_is_loopback(&ip) ||
	    ip_in_networks(&ip, slice_of(listener->options->allow_from)))
		return true;
	log_seldom(&listener->quiet_until, "turned away %s, which allow_from does not list",
		   ip_format(&ip).text);
	return false;
}

/* False if the process has run out of descriptors or memory. */
static bool accept_some(struct listening_socket *sock, int most)
{
	struct listener *listener = sock->listener;

	for (; most > 0; most--) {
		struct sockaddr_storage peer = { 0 };
		socklen_t len = sizeof(peer);
		int fd = accept4(sock->fd, (struct sockaddr *)&peer, &len,
				 SOCK_NONBLOCK | SOCK_CLOEXEC);

		if (fd < 0)
			return errno != EMFILE && errno != ENFILE && errno != ENOBUFS &&
			       errno != ENOMEM;
		if (admits(listener, (struct sockaddr *)&peer))
			listener->accepted(listener->caller, fd);
		else
			close(fd);
	}
	return true;
}

static void on_backoff_ended(struct timeout *backoff);

static void on_readable(uv_poll_t *poll, int status, int events)
{
	struct listening_socket *sock = CONTAINER_OF(poll, struct listening_socket, poll);

	(void)events;
	if (status == 0 && accept_some(sock, ACCEPTS_PER_TURN))
		return;
	log_seldom(&sock->listener->quiet_until, "cannot accept connections: %s",
		   status < 0 ? uv_strerror(status) : strerror(errno));
	/* The socket stays readable, so without a pause the loop would spin. */
	uv_poll_stop(poll);
	timeout_start(sock->listener->timeouts, &sock->backoff, BACKOFF_MS, on_backoff_ended);
}

static void on_backoff_ended(struct timeout *backoff)
{
	uv_poll_start(&CONTAINER_OF(backoff, struct listening_socket, backoff)->poll, UV_READABLE,
		      on_readable);
}

static bool add_socket(void *caller, int fd, struct fault *why)
{
	struct listener *listener = caller;
	struct listening_socket *sock = calloc(1, sizeof(*sock));

	if (sock == NULL || uv_poll_init(&listener->loop->uv, &sock->poll, fd) != 0) {
		free(sock);
		close(fd);
		return out_of_memory(why);
	}
	sock->listener = listener;
	sock->endpoint = listener->binding;
	sock->fd = fd;
	list_append(&listener->sockets, &sock->link);
	return true;
}

bool listener_check(const struct listener_options *options, struct fault *why)
{
	struct slice list = slice_of(options->listen);

	if (!bind_check_access(&options->access, why))
		return false;
	for (struct listen_address address; listen_address_take(&list, &address);) {
		struct socket_access access = listen_address_access(&address, &options->access);

		if (!bind_check_access(&access, why))
			return refuse_within(why, "%.*s", SLICE_ARG(address.text));
	}
	return true;
}

static bool bind_all(struct listener *listener, struct fault *why)
{
	const struct listener_options *options = listener->options;
	struct slice list = slice_of(options->listen);

	if (!listen_address_check_list(list, why))
		return false;
	for (struct listen_address address; listen_address_take(&list, &address);) {
		struct socket_access access = listen_address_access(&address, &options->access);

		listener->binding = address.endpoint;
		if (!bind_endpoint(&address.endpoint, &access, add_socket, listener, why))
			return refuse_within(why, "%.*s", SLICE_ARG(address.text));
	}
	return true;
}

struct listener *listener_open(struct loop *loop, const struct listener_options *options,
			       listener_accept_fn *accepted, void *caller, struct fault *why)
{
	struct listener *listener = malloc(sizeof(*listener));

	if (listener == NULL) {
		out_of_memory(why);
		return NULL;
	}
	*listener = (struct listener){
		.loop = loop,
		.options = options,
		.accepted = accepted,
		.caller = caller,
		.timeouts = timeouts_new(loop),
	};
	list_init(&listener->sockets);
	if (listener->timeouts == NULL)
		out_of_memory(why);
	else if (bind_all(listener, why))
		return listener;
	listener_close(listener);
	return NULL;
}

void listener_start(struct listener *listener)
{
	LIST_EACH (link, &listener->sockets)
		uv_poll_start(&CONTAINER_OF(link, struct listening_socket, link)->poll, UV_READABLE,
			      on_readable);
}

static void free_socket(uv_handle_t *poll)
{
	free(CONTAINER_OF(poll, struct listening_socket, poll));
}

void listener_close(struct listener *listener)
{
	if (listener == NULL)
		return;
	timeouts_free(listener->timeouts);
	LIST_EACH (link, &listener->sockets) {
		struct listening_socket *sock = CONTAINER_OF(link, struct listening_socket, link);

		if (sock->endpoint.path[0] != '\0')
			unlink(sock->endpoint.path);
		accept_some(sock, ACCEPTS_AT_CLOSE);
		uv_close((uv_handle_t *)&sock->poll, free_socket);
		close(sock->fd);
	}
	free(listener);
}
