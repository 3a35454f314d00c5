#include "multiplex.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"

enum {
	/*
	 * Mail servers abandon logins without notice, so each channel checks its own expiry. One
	 * interval for all of them keeps the queue of timeouts cheap.
	 */
	SWEEP_MS = 1000
};

struct sasl_server *multiplex_sasl(const struct multiplex *mux)
{
	return mux->server->front.sasl;
}

/* Closes an ending connection after its last login, and frees a closed one after its last channel.
 */
static void close_if_done(struct multiplex *mux)
{
	if (mux->closed && list_is_empty(&mux->channels)) {
		front_leave(&mux->connection);
		table_free(&mux->channels_by_id);
		free(mux);
	} else if (mux->ending && mux->logins == 0) {
		stream_finish(&mux->stream);
	}
}

struct channel *channel_open(struct multiplex *mux, struct slice id)
{
	struct channel *channel =
		id.len <= CHANNEL_MAX_ID ? calloc(1, mux->wire->channel_size) : NULL;

	if (channel == NULL)
		return NULL;
	memcpy(channel->id, id.ptr, id.len);
	if (!table_insert(&mux->channels_by_id, &channel->by_id, slice_from(channel->id, id.len))) {
		free(channel);
		return NULL;
	}
	channel->mux = mux;
	list_append(&mux->channels, &channel->link);
	return channel;
}

struct channel *channel_find(const struct multiplex *mux, struct slice id)
{
	struct table_node *node = table_find(&mux->channels_by_id, id);

	return node == NULL ? NULL : CONTAINER_OF(node, struct channel, by_id);
}

static void free_channel(struct channel *channel)
{
	channel->mux->logins -= channel->has_begun;
	table_remove(&channel->mux->channels_by_id, &channel->by_id);
	list_remove(&channel->link);
	timeout_stop(&channel->sweep);
	free(channel);
}

/* Ends a channel between rounds, without telling the mail server. */
static void abandon(struct channel *channel, enum fault_code code, const char *detail)
{
	struct fault why;

	fault_set(&why, code, "%s", detail);
	if (channel->has_begun)
		sasl_abort(multiplex_sasl(channel->mux), slice_of(channel->exchange), &why, NULL,
			   NULL);
	free_channel(channel);
}

static void on_sweep(struct timeout *sweep)
{
	struct channel *channel = CONTAINER_OF(sweep, struct channel, sweep);
	struct multiplex *mux = channel->mux;

	if (clock_steady_ms() <= channel->expires_ms) {
		timeout_start(mux->server->sweeps, sweep, SWEEP_MS, on_sweep);
		return;
	}
	abandon(channel, FAULT_EXPIRED, "the challenge was not answered in time");
	close_if_done(mux);
}

void channel_await(struct channel *channel, int64_t ms)
{
	channel->expires_ms = clock_steady_ms() + ms;
	timeout_start(channel->mux->server->sweeps, &channel->sweep, SWEEP_MS, on_sweep);
}

void channel_begin_round(struct channel *channel)
{
	channel->mux->logins += !channel->has_begun;
	channel->has_begun = true;
	channel->in_round = true;
	timeout_stop(&channel->sweep);
}

void channel_on_step(void *caller, const struct sasl_step *step)
{
	struct channel *channel = caller;
	struct multiplex *mux = channel->mux;

	channel->in_round = false;
	if (!channel->cancelled)
		mux->wire->answer(channel, step);
	if (step->status != SASL_STEP_CONTINUE)
		free_channel(channel);
	else if (!slice_to_text(slice_of(step->id), channel->exchange, sizeof(channel->exchange)) ||
		 channel->cancelled || mux->closed || mux->stream.input_ended)
		abandon(channel, FAULT_ABORTED, "the client left");
	else
		channel_await(channel, step->lifetime_ms);
	close_if_done(mux);
}

void channel_cancel(struct channel *channel)
{
	if (channel == NULL)
		return;

	struct multiplex *mux = channel->mux;
	if (channel->in_round)
		channel->cancelled = true;
	else
		abandon(channel, FAULT_ABORTED, "the client gave up");
	close_if_done(mux);
}

static void on_input(struct stream *stream, struct slice *unread)
{
	struct multiplex *mux = CONTAINER_OF(stream, struct multiplex, stream);
	struct fault why;

	if (mux->wire->take_requests(mux, unread, &why))
		return;
	log_say(LOG_LEVEL_WARNING, "%s: closing a connection: %s", mux->server->front.kind->name,
		why.detail);
	stream_finish(stream);
}

static void on_input_ended(struct stream *stream)
{
	struct multiplex *mux = CONTAINER_OF(stream, struct multiplex, stream);

	LIST_EACH (link, &mux->channels) {
		struct channel *channel = CONTAINER_OF(link, struct channel, link);

		if (!channel->in_round)
			abandon(channel, FAULT_ABORTED, "the client left");
	}
	mux->ending = true;
	close_if_done(mux);
}

static void on_closed(struct stream *stream)
{
	CONTAINER_OF(stream, struct multiplex, stream)->closed = true;
	on_input_ended(stream);
}

struct multiplex *multiplex_adopt(struct front_end *front, int fd,
				  const struct multiplex_wire *wire)
{
	static const struct stream_owner owner = { .input = on_input,
						   .input_ended = on_input_ended,
						   .closed = on_closed };
	struct multiplex *mux = calloc(1, wire->connection_size);

	if (mux == NULL) {
		close(fd);
		return NULL;
	}
	if (!stream_open(&mux->stream, &owner, front->loop, fd, front->timeouts,
			 front->limits.request_ms)) {
		free(mux);
		return NULL;
	}
	mux->server = CONTAINER_OF(front, struct multiplex_server, front);
	mux->wire = wire;
	list_init(&mux->channels);
	front_join(front, &mux->connection);
	return mux;
}

void multiplex_dismiss(struct front_connection *connection, bool at_once)
{
	struct multiplex *mux = CONTAINER_OF(connection, struct multiplex, connection);

	mux->ending = true;
	if (at_once)
		stream_close(&mux->stream);
	else
		close_if_done(mux);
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
