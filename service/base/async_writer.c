/*
 * The log and the audit file are written by a thread of their own. Callers append lines to a buffer
 * under a lock; the thread takes the whole buffer, writes it, and pauses so that more lines can
 * gather. If the output cannot keep up, lines are dropped and counted, because waiting for it would
 * stall every login.
 */
#include "base/async_writer.h"

#include <time.h>
#include <unistd.h>

enum {
	MAX_BACKLOG = 4 * 1024 * 1024,
	BATCH_PAUSE_US = 10000, /* lets lines gather, so that a busy daemon makes few writes */
	STOP_TIMEOUT_S = 2,
};

bool async_writer_add(struct async_writer *writer, const struct buffer *line)
{
	pthread_mutex_lock(&writer->lock);
	bool running = writer->running;
	bool kept = !line->failed && writer->backlog.len < MAX_BACKLOG;
	if (kept && running) {
		buffer_add(&writer->backlog, buffer_slice(line));
		kept = !writer->backlog.failed;
		pthread_cond_signal(&writer->wake);
	}
	writer->dropped += !kept;
	pthread_mutex_unlock(&writer->lock);

	if (kept && !running)
		writer->write(writer, buffer_slice(line), 0);
	return kept;
}

static void *write_batches(void *argument)
{
	struct async_writer *writer = argument;

	for (bool running = true; running;) {
		pthread_mutex_lock(&writer->lock);
		while (writer->running && writer->backlog.len == 0 && !writer->backlog.failed)
			pthread_cond_wait(&writer->wake, &writer->lock);
		SCOPED(buffer_free) struct buffer batch = writer->backlog;
		size_t dropped = writer->dropped;
		writer->backlog = (struct buffer){ 0 };
		writer->dropped = 0;
		running = writer->running;
		pthread_mutex_unlock(&writer->lock);

		if (batch.len > 0 || dropped > 0)
			writer->write(writer, buffer_slice(&batch), dropped);
		if (running)
			usleep(BATCH_PAUSE_US);
	}
	return NULL;
}

void async_writer_start(struct async_writer *writer)
{
	pthread_mutex_lock(&writer->lock);
	if (!writer->running)
		writer->running = pthread_create(&writer->thread, NULL, write_batches, writer) == 0;
	pthread_mutex_unlock(&writer->lock);
}

bool async_writer_stop(struct async_writer *writer)
{
	struct timespec deadline;

	clock_gettime(CLOCK_REALTIME, &deadline);
	deadline.tv_sec += STOP_TIMEOUT_S;
	pthread_mutex_lock(&writer->lock);
	bool was_running = writer->running;
	writer->running = false;
	pthread_cond_signal(&writer->wake);
	pthread_mutex_unlock(&writer->lock);
	return !was_running || pthread_timedjoin_np(writer->thread, NULL, &deadline) == 0;
}
