/*
 * A hash table holds a queue for each key that has jobs. The first few jobs of a key go straight to
 * an ordinary pool, and the rest wait in the key's queue. When a job ends, it passes its turn to
 * the next in that queue. That job may belong to another loop, so it is started by a task posted to
 * its own loop.
 *
 * A job with several keys takes a turn in each of their queues, the narrowest first. So a group's
 * queue holds only a few jobs of each member, however many that member has.
 */
#include "net/fair_pool.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/table.h"

enum {
	GROUP_FACTOR = 4
};

/* The jobs of one key. It exists only while there are some. */
struct fair_pool_queue {
	struct table_node node;
	struct list waiting;
	size_t job_count;  /* running and queued */
	size_t turn_count; /* the jobs that have their turn here */
	uint8_t key[];
};

struct fair_pool {
	struct fair_pool_options options;
	struct pool *threads;
	pthread_mutex_t lock; /* over the table and every queue */
	struct table table;
};

struct fair_pool *fair_pool_new(const struct fair_pool_options *options)
{
	struct fair_pool *pool = malloc(sizeof(*pool));
	struct pool *threads = pool_new(options->max_threads, options->max_waiting);

	if (pool == NULL || threads == NULL) {
		free(pool);
		pool_free(threads);
		return NULL;
	}
	if (options->low_priority)
		pool_set_low_priority(threads);
	*pool = (struct fair_pool){
		.options = *options,
		.threads = threads,
		.lock = PTHREAD_MUTEX_INITIALIZER,
	};
	return pool;
}

void fair_pool_free(struct fair_pool *pool)
{
	if (pool == NULL)
		return;
	pool_free(pool->threads);
	table_free(&pool->table);
	free(pool);
}

static struct fair_pool_queue *open_queue(struct fair_pool *pool, struct slice key)
{
	struct table_node *node = table_find(&pool->table, key);

	if (node != NULL)
		return CONTAINER_OF(node, struct fair_pool_queue, node);

	struct fair_pool_queue *queue = calloc(1, sizeof(*queue) + key.len);
	if (queue == NULL)
		return NULL;
	if (key.len > 0)
		memcpy(queue->key, key.ptr, key.len);
	list_init(&queue->waiting);
	if (table_insert(&pool->table, &queue->node, slice_from(queue->key, key.len)))
		return queue;
	free(queue);
	return NULL;
}

/* Under the lock. False if the job must wait, and then it is in the queue that it waits for. */
static bool take_turns(struct fair_pool_job *job)
{
	for (; job->turn_count < job->queue_count; job->turn_count++) {
		struct fair_pool_queue *queue = job->queues[job->turn_count];

		if (queue->turn_count == job->pool->options.max_running) {
			list_append(&queue->waiting, &job->start_task.link);
			return false;
		}
		queue->turn_count++;
	}
	return true;
}

/* Under the lock. The next job starts from its own loop. */
static void pass_turn(struct fair_pool_queue *queue)
{
	struct list *link = list_shift(&queue->waiting);

	queue->turn_count--;
	if (link == NULL)
		return;

	struct fair_pool_job *next = CONTAINER_OF(link, struct fair_pool_job, start_task.link);
	if (take_turns(next))
		loop_post(next->loop, &next->start_task);
}

/* Under the lock. The widest comes first, so that other members of a group get the next turn. */
static void leave_queues(struct fair_pool_job *job)
{
	for (size_t i = job->queue_count; i-- > 0;) {
		struct fair_pool_queue *queue = job->queues[i];

		if (i < job->turn_count)
			pass_turn(queue);
		if (--queue->job_count == 0) {
			table_remove(&job->pool->table, &queue->node);
			free(queue);
		}
	}
}

static void finish(struct fair_pool_job *job, const struct fault *refused)
{
	pthread_mutex_lock(&job->pool->lock);
	leave_queues(job);
	pthread_mutex_unlock(&job->pool->lock);
	job->done(job, refused);
}

static void work_unless_late(struct job *inner)
{
	struct fair_pool_job *job = CONTAINER_OF(inner, struct fair_pool_job, job);

	job->has_run = clock_steady_ms() <= job->latest_start_ms;
	if (job->has_run)
		job->work(job);
}

static void on_worked(struct job *inner)
{
	static const struct fault late = { FAULT_OVERLOADED, "waited too long behind slow work" };
	struct fair_pool_job *job = CONTAINER_OF(inner, struct fair_pool_job, job);

	finish(job, job->has_run ? NULL : &late);
}

static void start(struct fair_pool_job *job)
{
	struct fault why;

	if (!pool_submit(job->pool->threads, job->loop, &job->job, &why))
		finish(job, &why);
}

static void start_queued_job(struct task *start_task)
{
	struct fair_pool_job *job = CONTAINER_OF(start_task, struct fair_pool_job, start_task);
	struct loop *loop = job->loop;

	start(job);
	loop_release(loop);
}

/* Under the lock. */
static bool join_queues(struct fair_pool_job *job, const struct slice *keys, size_t key_count,
			struct fault *why)
{
	size_t max_jobs = job->pool->options.max_running + job->pool->options.max_waiting;

	for (size_t i = 0; i < key_count; i++, max_jobs *= GROUP_FACTOR) {
		struct fair_pool_queue *queue = open_queue(job->pool, keys[i]);

		if (queue == NULL)
			return out_of_memory(why);
		if (queue->job_count >= max_jobs)
			return refuse(why, FAULT_OVERLOADED, "too much work is waiting for %.*s",
				      SLICE_ARG(keys[i]));
		queue->job_count++;
		job->queues[job->queue_count++] = queue;
	}
	return true;
}

void fair_pool_submit(struct fair_pool *pool, struct loop *loop, const struct slice *keys,
		      size_t key_count, struct fair_pool_job *job)
{
	struct fault why;

	*job = (struct fair_pool_job){
		.work = job->work,
		.done = job->done,
		.job = { .work = work_unless_late, .done = on_worked },
		.start_task.run = start_queued_job,
		.pool = pool,
		.loop = loop,
		.latest_start_ms = clock_steady_ms() + pool->options.max_wait_ms,
	};

	pthread_mutex_lock(&pool->lock);
	bool joined = join_queues(job, keys, key_count, &why);
	bool may_start = joined && take_turns(job);
	pthread_mutex_unlock(&pool->lock);
	if (!joined)
		finish(job, &why);
	else if (may_start)
		start(job);
	else
		loop_hold(loop);
}
