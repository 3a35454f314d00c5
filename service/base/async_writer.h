/* Lines that a thread writes out in batches, so that a slow disk or reader stalls no login. */
#pragma once

#include <pthread.h>

#include "base/buffer.h"

/* Initialise it with ASYNC_WRITER(). */
struct async_writer {
	/*
	 * `dropped` lines were lost since the last call. Runs on the writer's thread, once that has
	 * started.
	 */
	void (*write)(struct async_writer *writer, struct slice lines, size_t dropped);

	pthread_mutex_t lock;
	pthread_cond_t wake;
	pthread_t thread;
	bool running;
	struct buffer backlog;
	size_t dropped;
};

#define ASYNC_WRITER(function)                                          \
	{                                                               \
		.write = (function), .lock = PTHREAD_MUTEX_INITIALIZER, \
		.wake = PTHREAD_COND_INITIALIZER                        \
	}

/* Harmless if it is running. Until then, or if no thread can be had, lines are written at once. */
void async_writer_start(struct async_writer *writer);
/* Writes what is waiting. False if that takes over two seconds: the thread then still lives. */
bool async_writer_stop(struct async_writer *writer);

/* From any thread. False if the line was dropped, for want of memory or with 4 MiB waiting. */
bool async_writer_add(struct async_writer *writer, const struct buffer *line);
