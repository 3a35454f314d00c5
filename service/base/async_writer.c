#include "base/async_writer.h"

#include <time.h>
#include <unistd.h>

enum {
	MAX_BACKLOG = 4 * 1024 * 1024,
	BATCH_PAUSE_US = 10000, /* lets lines gather, so that a busy daemon makes few writes */
	STOP_PATIENCE_S = 2,
};

bool async_writer_add(struct async_writer *spool, const struct buffer *line)
{
	pthread_mutex_lock(&spool->lock);
	bool running = spool->running;
	bool kept = !line->failed && spool->backlog.len < MAX_BACKLOG;
	if (kept && running) {
		buffer_add(&spool->backlog, buffer_slice(line));
		kept = !spool->backlog.failed;
		pthread_cond_signal(&spool->wake);
	}
	spool->dropped += !kept;
	pthread_mutex_unlock(&spool->lock);

	if (kept && !running)
		spool->write(spool, buffer_slice(line), 0);
	return kept;
}

static void *write_batches(void *argument)
{
	struct async_writer *spool = argument;

	for (bool running = true; running;) {
		pthread_mutex_lock(&spool->lock);
		while (spool->running && spool->backlog.len == 0 && !spool->backlog.failed)
			pthread_cond_wait(&spool->wake, &spool->lock);
		SCOPED(buffer_free) struct buffer batch = spool->backlog;
		size_t dropped = spool->dropped;
		spool->backlog = (struct buffer){ 0 };
		spool->dropped = 0;
		running = spool->running;
		pthread_mutex_unlock(&spool->lock);

		if (batch.len > 0 || dropped > 0)
			spool->write(spool, buffer_slice(&batch), dropped);
		if (running)
			usleep(BATCH_PAUSE_US);
	}
	return NULL;
}

void async_writer_start(struct async_writer *spool)
{
	pthread_mutex_lock(&spool->lock);
	if (!spool->running)
		spool->running = pthread_create(&spool->thread, NULL, write_batches, spool) == 0;
	pthread_mutex_unlock(&spool->lock);
}

bool async_writer_stop(struct async_writer *spool)
{
	struct timespec deadline;

	clock_gettime(CLOCK_REALTIME, &deadline);
	deadline.tv_sec += STOP_PATIENCE_S;
	pthread_mutex_lock(&spool->lock);
	bool was_running = spool->running;
	spool->running = false;
	pthread_cond_signal(&spool->wake);
	pthread_mutex_unlock(&spool->lock);
	return !was_running || pthread_timedjoin_np(spool->thread, NULL, &deadline) == 0;
}
