#include "multiplex.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"

enum {
	/* Hosts abandon logins without a word. One interval for all keeps the queue cheap. */
	SWEEP_MS = 1000
};

struct sasl_server *multiplex_sasl(const struct multiplex *host)
{
	return host->server->front.sasl;
}

static void settle(struct multiplex *host)
{
	if (host->gone && list_is_empty(&host->channels)) {
		front_leave(&host->connection);
		table_free(&host->channels_by_id);
		free(host);
	} else if (host->ending && host->logins == 0) {
		stream_finish(&host->stream);
	}
}

struct channel *channel_open(struct multiplex *host, struct slice id)
{
	struct channel *channel =
		id.len <= CHANNEL_MAX_ID ? calloc(1, host->wire->channel_size) : NULL;

	if (channel == NULL)
		return NULL;
	memcpy(channel->id, id.ptr, id.len);
	if (!table_insert(&host->channels_by_id, &channel->by_id,
			  slice_from(channel->id, id.len))) {
		free(channel);
		return NULL;
	}
	channel->host = host;
	list_append(&host->channels, &channel->link);
	return channel;
}

struct channel *channel_find(const struct multiplex *host, struct slice id)
{
	struct table_node *node = table_find(&host->channels_by_id, id);

	return node == NULL ? NULL : CONTAINER_OF(node, struct channel, by_id);
}

static void forget(struct channel *channel)
{
	channel->host->logins -= channel->has_begun;
	table_remove(&channel->host->channels_by_id, &channel->by_id);
	list_remove(&channel->link);
	timeout_stop(&channel->sweep);
	free(channel);
}

/* Ends a channel between rounds, without a word to the host. */
static void abandon(struct channel *channel, enum fault_code code, const char *detail)
{
	struct fault why;

	fault_set(&why, code, "%s", detail);
	if (channel->has_begun)
		sasl_abort(multiplex_sasl(channel->host), slice_of(channel->exchange), &why, NULL,
			   NULL);
	forget(channel);
}

static void on_sweep(struct timeout *sweep)
{
	struct channel *channel = CONTAINER_OF(sweep, struct channel, sweep);
	struct multiplex *host = channel->host;

	if (clock_steady_ms() <= channel->expires_ms) {
		timeout_start(host->server->sweeps, sweep, SWEEP_MS, on_sweep);
		return;
	}
	abandon(channel, FAULT_EXPIRED, "the challenge was not answered in time");
	settle(host);
}

void channel_await(struct channel *channel, int64_t ms)
{
	channel->expires_ms = clock_steady_ms() + ms;
	timeout_start(channel->host->server->sweeps, &channel->sweep, SWEEP_MS, on_sweep);
}

void channel_begin_round(struct channel *channel)
{
	channel->host->logins += !channel->has_begun;
	channel->has_begun = true;
	channel->in_round = true;
	timeout_stop(&channel->sweep);
}

void channel_on_step(void *caller, const struct sasl_step *step)
{
	struct channel *channel = caller;
	struct multiplex *host = channel->host;

	channel->in_round = false;
	if (!channel->cancelled)
		host->wire->answer(channel, step);
	if (step->status != SASL_STEP_CONTINUE)
		forget(channel);
	else if (!slice_to_text(slice_of(step->id), channel->exchange, sizeof(channel->exchange)) ||
		 channel->cancelled || host->gone || host->stream.input_ended)
		abandon(channel, FAULT_ABORTED, "the client left");
	else
		channel_await(channel, step->lifetime_ms);
	settle(host);
}

void channel_cancel(struct channel *channel)
{
	if (channel == NULL)
		return;

	struct multiplex *host = channel->host;
	if (channel->in_round)
		channel->cancelled = true;
	else
		abandon(channel, FAULT_ABORTED, "the client gave up");
	settle(host);
}

static void on_input(struct stream *stream, struct slice *unread)
{
	struct multiplex *host = CONTAINER_OF(stream, struct multiplex, stream);
	struct fault why;

	if (host->wire->take_requests(host, unread, &why))
		return;
	log_say(LOG_LEVEL_WARNING, "%s: closing a connection: %s", host->server->front.kind->name,
		why.detail);
	stream_finish(stream);
}

static void on_input_ended(struct stream *stream)
{
	struct multiplex *host = CONTAINER_OF(stream, struct multiplex, stream);

	LIST_EACH (link, &host->channels) {
		struct channel *channel = CONTAINER_OF(link, struct channel, link);

		if (!channel->in_round)
			abandon(channel, FAULT_ABORTED, "the client left");
	}
	host->ending = true;
	settle(host);
}

static void on_closed(struct stream *stream)
{
	CONTAINER_OF(stream, struct multiplex, stream)->gone = true;
	on_input_ended(stream);
}

struct multiplex *multiplex_adopt(struct front_end *front, int fd,
				  const struct multiplex_wire *wire)
{
	static const struct stream_owner owner = { on_input, on_input_ended, on_closed };
	struct multiplex *host = calloc(1, wire->host_size);

	if (host == NULL) {
		close(fd);
		return NULL;
	}
	if (!stream_open(&host->stream, &owner, front->loop, fd, front->timeouts,
			 front->limits.request_ms)) {
		free(host);
		return NULL;
	}
	host->server = CONTAINER_OF(front, struct multiplex_server, front);
	host->wire = wire;
	list_init(&host->channels);
	front_join(front, &host->connection);
	return host;
}

void multiplex_dismiss(struct front_connection *connection, bool at_once)
{
	struct multiplex *host = CONTAINER_OF(connection, struct multiplex, connection);

	host->ending = true;
	if (at_once)
		stream_close(&host->stream);
	else
		settle(host);
}

bool multiplex_configure(struct front_end *front, const void *options, struct fault *why)
{
	struct multiplex_server *server = CONTAINER_OF(front, struct multiplex_server, front);

	server->options = options;
	if (server->sweeps == NULL)
		server->sweeps = timeouts_new(front->loop);
	return server->sweeps != NULL || out_of_memory(why);
}

void multiplex_release(struct front_end *front)
{
	timeouts_free(CONTAINER_OF(front, struct multiplex_server, front)->sweeps);
}
