/*
 * A queue of jobs and the threads that run them. A thread is started when a job finds none idle, up
 * to a limit, and lives until the pool is freed. A finished job is posted back to the loop that
 * submitted it. The queue is bounded, so overload is reported at once as a temporary failure.
 */
#include "net/pool.h"

#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
	LOW_PRIORITY_NICENESS = 10 /* a tenth of a contested core, so that it is never starved */
};

struct pool {
	pthread_mutex_t lock;
	pthread_cond_t wake;
	struct list queue;
	size_t unfinished; /* jobs queued or at work */
	size_t max_threads;
	size_t max_waiting;
	bool low_priority;
	bool stopping;
	size_t thread_count;
	pthread_t threads[];
};

struct pool *pool_new(size_t max_threads, size_t max_waiting)
{
	struct pool *pool = calloc(1, sizeof(*pool) + max_threads * sizeof(pthread_t));

	if (pool == NULL)
		return NULL;
	pthread_mutex_init(&pool->lock, NULL);
	pthread_cond_init(&pool->wake, NULL);
	list_init(&pool->queue);
	pool->max_threads = max_threads;
	pool->max_waiting = max_waiting;
	return pool;
}

void pool_set_low_priority(struct pool *pool)
{
	pool->low_priority = true;
}

void pool_free(struct pool *pool)
{
	if (pool == NULL)
		return;
	pthread_mutex_lock(&pool->lock);
	pool->stopping = true;
	pthread_cond_broadcast(&pool->wake);
	pthread_mutex_unlock(&pool->lock);
	for (size_t i = 0; i < pool->thread_count; i++)
		pthread_join(pool->threads[i], NULL);
	free(pool);
}

static void finish_on_loop(struct task *task)
{
	struct job *job = CONTAINER_OF(task, struct job, task);
	struct loop *loop = job->loop;

	job->done(job);
	loop_release(loop);
}

/* On Linux each thread has its own priority. Where a sandbox forbids this, the work is still done.
 */
static void lower_thread_priority(void)
{
	id_t thread = (id_t)gettid();

	setpriority(PRIO_PROCESS, thread,
		    getpriority(PRIO_PROCESS, thread) + LOW_PRIORITY_NICENESS);
}

static void *serve(void *argument)
{
	struct pool *pool = argument;

	if (pool->low_priority)
		lower_thread_priority();
	pthread_mutex_lock(&pool->lock);
	while (!pool->stopping) {
		struct list *link = list_shift(&pool->queue);

		if (link == NULL) {
			pthread_cond_wait(&pool->wake, &pool->lock);
			continue;
		}
		struct job *job = CONTAINER_OF(link, struct job, task.link);
		pthread_mutex_unlock(&pool->lock);
		job->work(job);
		pthread_mutex_lock(&pool->lock);
		pool->unfinished--;
		loop_post(job->loop, &job->task);
	}
	pthread_mutex_unlock(&pool->lock);
	return NULL;
}

static bool make_room(struct pool *pool)
{
	if (pool->unfinished >= pool->thread_count && pool->thread_count < pool->max_threads &&
	    pthread_create(&pool->threads[pool->thread_count], NULL, serve, pool) == 0)
		pool->thread_count++;
	return pool->thread_count > 0 && pool->unfinished < pool->thread_count + pool->max_waiting;
}

bool pool_submit(struct pool *pool, struct loop *loop, struct job *job, struct fault *why)
{
	job->loop = loop;
	job->task.run = finish_on_loop;

	pthread_mutex_lock(&pool->lock);
	bool accepted = make_room(pool);
	if (accepted) {
		loop_hold(loop);
		pool->unfinished++;
		list_append(&pool->queue, &job->task.link);
	}
	pthread_mutex_unlock(&pool->lock);
	if (accepted) /* after unlocking, or the thread would wake only to wait for the lock */
		pthread_cond_signal(&pool->wake);
	return accepted || refuse(why, FAULT_OVERLOADED, "too much slow work is waiting");
}
