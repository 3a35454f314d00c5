/*
 * A worker is a thread with its own event loop, its own link to the store, and its own instance of
 * each front end that is on. The supervisor sends it connections, new generations and the order to
 * drain as tasks posted to its loop, and its reports go back the same way, so the two threads need
 * no other lock.
 */
#include "daemon/worker.h"

#include <stdlib.h>

#include "base/log.h"
#include "sasl/sweep.h"

struct worker_front {
	struct worker *worker;
	struct front_end *front; /* NULL if it is off */
	struct sasl_server sasl;
	struct task drained;
	struct task idle;
};

struct worker {
	struct worker_plan plan;
	struct loop loop;
	pthread_t thread;
	struct store_link *store;
	struct worker_front fronts[FRONT_COUNT];
	struct sasl_sweep sweep;

	unsigned drain_ms;
	struct timeouts *timeouts;
	struct timeout drain_deadline;
	struct task drain;
	struct task settled;
	struct task stopped;
	struct generation *next;
	struct task reload; /* goes to the worker with `next`, and comes back as the report */
};

/* A connection on its way from the supervisor. */
struct accepted_fd {
	struct task task;
	struct worker *worker;
	size_t front;
	int fd;
};

static void on_connection(struct task *task)
{
	struct accepted_fd *accepted = CONTAINER_OF(task, struct accepted_fd, task);

	front_adopt(accepted->worker->fronts[accepted->front].front, accepted->fd);
	free(accepted);
}

void worker_adopt(struct worker *worker, size_t front, int fd)
{
	struct accepted_fd *accepted = malloc(sizeof(*accepted));

	if (accepted == NULL) {
		front_reject(worker->fronts[front].front, fd);
		return;
	}
	*accepted = (struct accepted_fd){
		.task.run = on_connection, .worker = worker, .front = front, .fd = fd
	};
	loop_post(&worker->loop, &accepted->task);
}

/* Goes on after a failure, since no front end may keep options that are about to be freed. */
static bool configure_fronts(struct worker *worker, const struct generation *g, struct fault *why)
{
	const struct server_config *server = &g->config.server;
	unsigned workers = worker->plan.worker_count;
	struct front_limits limits = { .max_connections =
					       (server->max_connections + workers - 1) / workers,
				       .request_ms = server->request_ms };
	bool all = true;

	for (size_t i = 0; i < FRONT_COUNT; i++)
		if (worker->fronts[i].front != NULL &&
		    !front_configure(worker->fronts[i].front, limits,
				     front_entry_options(&front_ends[i], &g->config), why))
			all = false;
	return all;
}

static void start_sweep(struct worker *worker)
{
	for (size_t i = 0; i < FRONT_COUNT && worker->plan.sweeps; i++) {
		if (worker->fronts[i].front != NULL) {
			sasl_sweep_start(&worker->sweep, &worker->fronts[i].sasl);
			return;
		}
	}
}

static void report_reloaded(struct task *task)
{
	const struct worker_plan *plan = &CONTAINER_OF(task, struct worker, reload)->plan;

	plan->reloaded(plan->caller);
}

static void on_generation(struct task *task)
{
	struct worker *worker = CONTAINER_OF(task, struct worker, reload);
	struct fault why;

	if (!configure_fronts(worker, worker->next, &why))
		log_say(LOG_LEVEL_ERROR, "a front end keeps its old certificate: %s", why.detail);
	for (size_t i = 0; i < FRONT_COUNT; i++)
		if (worker->fronts[i].front != NULL)
			sasl_server_use(&worker->fronts[i].sasl, &worker->next->setup);
	sasl_setup_release(&worker->next->setup);
	start_sweep(worker);
	task->run = report_reloaded;
	loop_post(worker->plan.supervisor, task);
}

void worker_reload(struct worker *worker, struct generation *generation)
{
	sasl_setup_hold(&generation->setup);
	worker->next = generation;
	worker->reload.run = on_generation;
	loop_post(&worker->loop, &worker->reload);
}

static void release_parts(struct worker *worker)
{
	for (size_t i = 0; i < FRONT_COUNT; i++) {
		front_close(worker->fronts[i].front);
		sasl_server_close(&worker->fronts[i].sasl);
	}
	store_detach(worker->store);
	timeouts_free(worker->timeouts);
	loop_release(&worker->loop);
}

static void on_front_idle(struct task *task)
{
	struct worker_front *f = CONTAINER_OF(task, struct worker_front, idle);

	sasl_server_close(&f->sasl);
	for (size_t i = 0; i < FRONT_COUNT; i++)
		if (f->worker->fronts[i].sasl.setup != NULL)
			return;
	release_parts(f->worker);
}

static void on_front_drained(struct task *task)
{
	struct worker_front *f = CONTAINER_OF(task, struct worker_front, drained);

	front_close(f->front);
	f->front = NULL;
	f->idle.run = on_front_idle;
	sasl_server_when_idle(&f->sasl, &f->idle);
}

static void on_drain_deadline(struct timeout *deadline)
{
	struct worker *worker = CONTAINER_OF(deadline, struct worker, drain_deadline);

	for (size_t i = 0; i < FRONT_COUNT; i++)
		if (worker->fronts[i].front != NULL)
			front_force_close(worker->fronts[i].front);
}

static void on_drain(struct task *task)
{
	struct worker *worker = CONTAINER_OF(task, struct worker, drain);

	sasl_sweep_stop(&worker->sweep);
	timeout_start(worker->timeouts, &worker->drain_deadline, worker->drain_ms,
		      on_drain_deadline);
	for (size_t i = 0; i < FRONT_COUNT; i++)
		if (worker->fronts[i].front != NULL)
			front_drain(worker->fronts[i].front, &worker->fronts[i].drained);
}

void worker_drain(struct worker *worker, unsigned drain_ms)
{
	worker->drain_ms = drain_ms;
	worker->drain.run = on_drain;
	loop_post(&worker->loop, &worker->drain);
}

static void report_settled(struct task *task)
{
	const struct worker_plan *plan = &CONTAINER_OF(task, struct worker, settled)->plan;

	plan->settled(plan->caller);
}

static void report_stopped(struct task *task)
{
	const struct worker_plan *plan = &CONTAINER_OF(task, struct worker, stopped)->plan;

	plan->stopped(plan->caller);
}

static void on_store_settled(void *caller)
{
	struct worker *worker = caller;

	start_sweep(worker);
	worker->settled.run = report_settled;
	loop_post(worker->plan.supervisor, &worker->settled);
}

static void *serve(void *argument)
{
	struct worker *worker = argument;

	loop_run(&worker->loop);
	loop_close(&worker->loop);
	worker->stopped.run = report_stopped;
	loop_post(worker->plan.supervisor, &worker->stopped);
	return NULL;
}

static bool open_parts(struct worker *worker, struct generation *g, struct fault *why)
{
	loop_hold(&worker->loop);
	worker->timeouts = timeouts_new(&worker->loop);
	if (worker->timeouts == NULL)
		return out_of_memory(why);
	worker->store =
		store_attach(worker->plan.store, &worker->loop, on_store_settled, worker, why);
	if (worker->store == NULL)
		return false;
	for (size_t i = 0; i < FRONT_COUNT; i++) {
		struct worker_front *f = &worker->fronts[i];

		if (!front_entry_is_on(&front_ends[i], &g->config))
			continue;
		*f = (struct worker_front){ .worker = worker, .drained.run = on_front_drained };
		if (!sasl_server_open(&f->sasl, worker->store, worker->plan.load, &g->setup, why))
			return false;
		f->sasl.front_end = front_ends[i].kind->name;
		f->sasl.may_relay = !front_ends[i].never_relays;
		f->front = front_open(front_ends[i].kind, &worker->loop, &f->sasl, why);
		if (f->front == NULL)
			return false;
	}
	return configure_fronts(worker, g, why);
}

static bool launch(struct worker *worker, struct generation *generation, struct fault *why)
{
	if (!loop_init(&worker->loop, why))
		return false;
	if (open_parts(worker, generation, why)) {
		if (pthread_create(&worker->thread, NULL, serve, worker) == 0)
			return true;
		fault_set(why, FAULT_INTERNAL, "cannot start a worker thread");
	}
	release_parts(worker);
	loop_run(&worker->loop);
	loop_close(&worker->loop);
	return false;
}

struct worker *worker_start(const struct worker_plan *plan, struct generation *generation,
			    struct fault *why)
{
	struct worker *worker = calloc(1, sizeof(*worker));

	if (worker == NULL) {
		out_of_memory(why);
		return NULL;
	}
	worker->plan = *plan;
	if (launch(worker, generation, why))
		return worker;
	free(worker);
	return NULL;
}

void worker_free(struct worker *worker)
{
	pthread_join(worker->thread, NULL);
	free(worker);
}
