#include "net/fair_pool.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/table.h"

/* Exists while it has jobs. */
struct lane {
	struct table_node node;
	struct list queue;
	size_t job_count; /* running and queued */
	uint8_t name[];
};

struct fair_pool {
	struct fair_pool_options options;
	struct pool *pool;
	pthread_mutex_t lock; /* over the table and every lane */
	struct table table;
};

struct fair_pool *fair_pool_new(const struct fair_pool_options *options)
{
	struct fair_pool *lanes = malloc(sizeof(*lanes));
	struct pool *pool = pool_new(options->max_threads, options->max_waiting);

	if (lanes == NULL || pool == NULL) {
		free(lanes);
		pool_free(pool);
		return NULL;
	}
	*lanes = (struct fair_pool){ *options, pool, PTHREAD_MUTEX_INITIALIZER };
	return lanes;
}

void fair_pool_free(struct fair_pool *lanes)
{
	if (lanes == NULL)
		return;
	pool_free(lanes->pool);
	table_free(&lanes->table);
	free(lanes);
}

static struct lane *open_lane(struct fair_pool *lanes, struct slice name)
{
	struct table_node *node = table_find(&lanes->table, name);

	if (node != NULL)
		return CONTAINER_OF(node, struct lane, node);

	struct lane *lane = calloc(1, sizeof(*lane) + name.len);
	if (lane == NULL)
		return NULL;
	if (name.len > 0)
		memcpy(lane->name, name.ptr, name.len);
	list_init(&lane->queue);
	if (table_insert(&lanes->table, &lane->node, slice_from(lane->name, name.len)))
		return lane;
	free(lane);
	return NULL;
}

/* Hands the job's place to the next in its lane, which starts from its own loop. */
static void finish(struct fair_pool_job *job, const struct fault *refused)
{
	struct fair_pool *lanes = job->lanes;

	pthread_mutex_lock(&lanes->lock);
	struct list *link = list_shift(&job->lane->queue);
	if (--job->lane->job_count == 0) {
		table_remove(&lanes->table, &job->lane->node);
		free(job->lane);
	}
	pthread_mutex_unlock(&lanes->lock);
	if (link != NULL) {
		struct fair_pool_job *next = CONTAINER_OF(link, struct fair_pool_job, turn.link);

		loop_post(next->loop, &next->turn);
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

	if (!pool_submit(job->lanes->pool, job->loop, &job->job, &why))
		finish(job, &why);
}

static void on_turn(struct task *turn)
{
	struct fair_pool_job *job = CONTAINER_OF(turn, struct fair_pool_job, turn);
	struct loop *loop = job->loop;

	start(job);
	loop_release(loop);
}

/* Under the lock. */
static bool enter(struct fair_pool_job *job, struct slice name, bool *must_wait, struct fault *why)
{
	const struct fair_pool_options *limits = &job->lanes->options;

	job->lane = open_lane(job->lanes, name);
	if (job->lane == NULL)
		return out_of_memory(why);
	if (job->lane->job_count >= limits->max_running + limits->max_waiting)
		return refuse(why, FAULT_OVERLOADED, "too much work is waiting for %.*s",
			      SLICE_ARG(name));
	*must_wait = ++job->lane->job_count > limits->max_running;
	if (*must_wait) {
		loop_hold(job->loop);
		list_append(&job->lane->queue, &job->turn.link);
	}
	return true;
}

void fair_pool_submit(struct fair_pool *lanes, struct loop *loop, struct slice lane,
		      struct fair_pool_job *job)
{
	bool must_wait = false;
	struct fault why;

	job->job = (struct job){ .work = work_unless_late, .done = on_worked };
	job->turn.run = on_turn;
	job->lanes = lanes;
	job->loop = loop;
	job->latest_start_ms = clock_steady_ms() + lanes->options.max_wait_ms;

	pthread_mutex_lock(&lanes->lock);
	bool entered = enter(job, lane, &must_wait, &why);
	pthread_mutex_unlock(&lanes->lock);
	if (!entered)
		job->done(job, &why);
	else if (!must_wait)
		start(job);
}
