/*
 * A hash table holds a queue for each key that has jobs. The first few jobs of a key go straight to
 * an ordinary pool, and the rest wait in the key's queue. When a job ends, it passes its turn to
 * the next in that queue. That job may belong to another loop, so it is started by a task posted to
 * its own loop.
 */
#include "net/fair_pool.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/table.h"

/* The jobs of one key. It exists only while there are some. */
struct fair_pool_queue {
	struct table_node node;
	struct list waiting;
	size_t job_count; /* running and queued */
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

/* Passes the job's turn to the next job of its key, which starts from its own loop. */
static void finish(struct fair_pool_job *job, const struct fault *refused)
{
	struct fair_pool *pool = job->pool;

	pthread_mutex_lock(&pool->lock);
	struct list *link = list_shift(&job->queue->waiting);
	if (--job->queue->job_count == 0) {
		table_remove(&pool->table, &job->queue->node);
		free(job->queue);
	}
	pthread_mutex_unlock(&pool->lock);
	if (link != NULL) {
		struct fair_pool_job *next =
			CONTAINER_OF(link, struct fair_pool_job, start_task.link);

		loop_post(next->loop, &next->start_task);
	}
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
static bool enqueue(struct fair_pool_job *job, struct slice key, bool *must_wait, struct fault *why)
{
	const struct fair_pool_options *limits = &job->pool->options;

	job->queue = open_queue(job->pool, key);
	if (job->queue == NULL)
		return out_of_memory(why);
	if (job->queue->job_count >= limits->max_running + limits->max_waiting)
		return refuse(why, FAULT_OVERLOADED, "too much work is waiting for %.*s",
			      SLICE_ARG(key));
	*must_wait = ++job->queue->job_count > limits->max_running;
	if (*must_wait) {
		loop_hold(job->loop);
		list_append(&job->queue->waiting, &job->start_task.link);
	}
	return true;
}

void fair_pool_submit(struct fair_pool *pool, struct loop *loop, struct slice key,
		      struct fair_pool_job *job)
{
	bool must_wait = false;
	struct fault why;

	job->job = (struct job){ .work = work_unless_late, .done = on_worked };
	job->start_task.run = start_queued_job;
	job->pool = pool;
	job->loop = loop;
	job->latest_start_ms = clock_steady_ms() + pool->options.max_wait_ms;

	pthread_mutex_lock(&pool->lock);
	bool entered = enqueue(job, key, &must_wait, &why);
	pthread_mutex_unlock(&pool->lock);
	if (!entered)
		job->done(job, &why);
	else if (!must_wait)
		start(job);
}
