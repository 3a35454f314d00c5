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
	REST_MS = 100,
};

struct listener {
	struct loop *loop;
	const struct listener_options *options;
	listener_accept_fn *accepted;
	void *caller;
	struct timeouts *timeouts;
	struct list ports;
	struct endpoint binding; /* the one being bound */
	_Atomic int64_t quiet_until;
};

struct port {
	struct list link;
	struct listener *listener;
	struct endpoint endpoint;
	int fd;
	uv_poll_t poll;
	struct timeout rest;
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
static bool accept_some(struct port *port, int most)
{
	struct listener *listener = port->listener;

	for (; most > 0; most--) {
		struct sockaddr_storage peer = { 0 };
		socklen_t len = sizeof(peer);
		int fd = accept4(port->fd, (struct sockaddr *)&peer, &len,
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

static void on_rested(struct timeout *rest);

static void on_readable(uv_poll_t *poll, int status, int events)
{
	struct port *port = CONTAINER_OF(poll, struct port, poll);

	(void)events;
	if (status == 0 && accept_some(port, ACCEPTS_PER_TURN))
		return;
	log_seldom(&port->listener->quiet_until, "cannot accept connections: %s", strerror(errno));
	/* The socket stays readable, so without a rest the loop would spin. */
	uv_poll_stop(poll);
	timeout_start(port->listener->timeouts, &port->rest, REST_MS, on_rested);
}

static void on_rested(struct timeout *rest)
{
	uv_poll_start(&CONTAINER_OF(rest, struct port, rest)->poll, UV_READABLE, on_readable);
}

static bool add_port(void *caller, int fd, struct fault *why)
{
	struct listener *listener = caller;
	struct port *port = calloc(1, sizeof(*port));

	if (port == NULL || uv_poll_init(&listener->loop->uv, &port->poll, fd) != 0) {
		free(port);
		close(fd);
		return out_of_memory(why);
	}
	port->listener = listener;
	port->endpoint = listener->binding;
	port->fd = fd;
	list_append(&listener->ports, &port->link);
	return true;
}

static bool bind_all(struct listener *listener, struct fault *why)
{
	struct slice list = slice_of(listener->options->listen);
	struct slice word;

	while (slice_take_word(&list, &word))
		if (!endpoint_parse(word, &listener->binding, why) ||
		    !bind_endpoint(&listener->binding, &listener->options->access, add_port,
				   listener, why))
			return refuse_within(why, "%.*s", SLICE_ARG(word));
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
	*listener = (struct listener){ loop, options, accepted, caller, timeouts_new(loop) };
	list_init(&listener->ports);
	if (listener->timeouts != NULL ? bind_all(listener, why) : out_of_memory(why))
		return listener;
	listener_close(listener);
	return NULL;
}

void listener_start(struct listener *listener)
{
	LIST_EACH (link, &listener->ports)
		uv_poll_start(&CONTAINER_OF(link, struct port, link)->poll, UV_READABLE,
			      on_readable);
}

static void free_port(uv_handle_t *poll)
{
	free(CONTAINER_OF(poll, struct port, poll));
}

void listener_close(struct listener *listener)
{
	if (listener == NULL)
		return;
	timeouts_free(listener->timeouts);
	LIST_EACH (link, &listener->ports) {
		struct port *port = CONTAINER_OF(link, struct port, link);

		if (port->endpoint.path[0] != '\0')
			unlink(port->endpoint.path);
		accept_some(port, ACCEPTS_AT_CLOSE);
		uv_close((uv_handle_t *)&port->poll, free_port);
		close(port->fd);
	}
	free(listener);
}
