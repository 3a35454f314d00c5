#include "front_end.h"

#include <stdlib.h>

#include "base/metrics.h"
#include "net/stream.h"

static struct metric open_connections = {
	.name = "didauthd_connections",
	.help = "Connections that are open, by front end.",
	.labels = { "front_end" },
};

static struct metric refused_connections = {
	.name = "didauthd_connections_refused_total",
	.help = "Connections closed at once because too many were open, by front end.",
	.labels = { "front_end" },
};

struct front_end *front_open(const struct front_kind *kind, struct loop *loop,
			     struct sasl_server *sasl, struct fault *why)
{
	struct front_end *front = calloc(1, kind->size);
	struct timeouts *timeouts = timeouts_new(loop);
	struct quota *quota = kind->is_client != NULL ? calloc(1, sizeof(*quota)) : NULL;

	if (front == NULL || timeouts == NULL || (kind->is_client != NULL && quota == NULL)) {
		free(quota);
		free(front);
		timeouts_free(timeouts);
		out_of_memory(why);
		return NULL;
	}
	*front = (struct front_end){
		.kind = kind, .loop = loop, .sasl = sasl, .timeouts = timeouts, .quota = quota
	};
	list_init(&front->connections);
	metric_add(&open_connections, kind->name, NULL, 0);
	metric_add(&refused_connections, kind->name, NULL, 0);
	return front;
}

bool front_configure(struct front_end *front, struct front_limits limits, const void *options,
		     struct fault *why)
{
	front->limits = limits;
	return front->kind->configure == NULL || front->kind->configure(front, options, why);
}

/* Holds nothing unless the peer is a client. */
static struct quota_holder holder_of_peer(const struct front_end *front, int fd)
{
	struct sockaddr_storage peer;
	socklen_t len = sizeof(peer);
	struct ip_address ip;

	if (front->quota != NULL && getpeername(fd, (struct sockaddr *)&peer, &len) == 0 &&
	    ip_from_socket((struct sockaddr *)&peer, &ip) && front->kind->is_client(front, &ip))
		return quota_holder_of(&ip);
	return (struct quota_holder){ 0 };
}

void front_adopt(struct front_end *front, int fd)
{
	front->adopting = holder_of_peer(front, fd);
	if (front->connection_count < front->limits.max_connections &&
	    quota_allows(front->quota, &front->adopting, (int64_t)front->connection_count,
			 front->limits.max_connections, 0)) {
		front->kind->adopt(front, fd);
		return;
	}
	metric_add(&refused_connections, front->kind->name, NULL, 1);
	front_reject(front, fd);
}

void front_reject(const struct front_end *front, int fd)
{
	socket_close_with(fd, front->kind->busy_reply);
}

static void dismiss_all(struct front_end *front, bool at_once)
{
	LIST_EACH (link, &front->connections)
		front->kind->dismiss(CONTAINER_OF(link, struct front_connection, link), at_once);
}

static void check_drained(struct front_end *front)
{
	if (front->drained != NULL && front->connection_count == 0)
		loop_defer(front->loop, front->drained);
}

void front_drain(struct front_end *front, struct task *drained)
{
	front->drained = drained;
	dismiss_all(front, false);
	check_drained(front);
}

void front_force_close(struct front_end *front)
{
	dismiss_all(front, true);
}

void front_close(struct front_end *front)
{
	if (front == NULL)
		return;
	if (front->kind->release != NULL)
		front->kind->release(front);
	timeouts_free(front->timeouts);
	free(front->quota);
	free(front);
}

void front_join(struct front_end *front, struct front_connection *connection)
{
	connection->front = front;
	connection->holder = front->adopting;
	quota_add(front->quota, &connection->holder, 1, 0, 0);
	list_append(&front->connections, &connection->link);
	front->connection_count++;
	metric_add(&open_connections, front->kind->name, NULL, 1);
}

void front_leave(struct front_connection *connection)
{
	struct front_end *front = connection->front;

	list_remove(&connection->link);
	quota_add(front->quota, &connection->holder, -1, 0, 0);
	front->connection_count--;
	metric_add(&open_connections, front->kind->name, NULL, -1);
	check_drained(front);
}
