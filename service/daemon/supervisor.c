/*
 * The main thread. It owns the listeners, and hands each accepted connection to the next worker in
 * turn, so that even a few long-lived connections spread evenly. It answers no logins itself.
 *
 * On SIGHUP it loads a new generation on a pool thread, passes it to every worker, and reports the
 * reload only when all of them use it. On SIGTERM or SIGINT it closes the listeners, lets the
 * workers finish their open logins, and exits when they have, or at a deadline.
 */
#include "daemon/supervisor.h"

#include <malloc.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/json.h"
#include "base/log.h"
#include "base/metrics.h"
#include "base/version.h"
#include "daemon/notify.h"
#include "daemon/worker.h"
#include "net/pool.h"
#include "passwords/helper.h"

enum {
	MAX_WAITING_GENERATIONS = 1024,
	MAX_WORKERS = 256,
	EXIT_GRACE_MS = 2000, /* beyond the drain, for calls that cannot be interrupted */
};

static const int handled_signals[] = { SIGHUP, SIGTERM, SIGINT, SIGCHLD };

static struct metric reloads = {
	.name = "didauthd_reloads_total",
	.help = "Readings of the configuration after SIGHUP, by result.",
	.labels = { "result" },
};

struct front_listener {
	struct supervisor *supervisor;
	size_t index; /* its row in front_ends */
	struct listener *listener;
	size_t dispatched;
};

struct reload_state {
	struct job job;
	bool running;
	bool asked_again;
	struct generation *result;
	size_t workers_done;
	struct fault why;
};

struct supervisor {
	const struct supervisor_plan *plan;
	struct generation *first; /* its configuration stays: the listeners and the store use it */
	struct generation *current;
	struct loop loop;
	uv_signal_t signals[COUNT_OF(handled_signals)];
	struct timeouts *timeouts;
	struct timeout drain_delay;
	struct timeout exit_deadline;
	struct pool *reload_pool;
	struct reload_state reload;
	struct store *store;
	struct sasl_load load;
	struct front_listener fronts[FRONT_COUNT];
	struct worker *workers[MAX_WORKERS];
	size_t worker_count;
	size_t settled_count;
	bool stopping;
	bool failed;
};

static void tear_down_generation(struct job *job)
{
	setup_free(&CONTAINER_OF(job, struct generation, teardown)->setup);
	malloc_trim(0); /* or the memory of the old accounts would never return to the system */
}

static void on_torn_down(struct job *job)
{
	struct generation *g = CONTAINER_OF(job, struct generation, teardown);

	if (g != g->supervisor->first)
		generation_free(g);
}

/* Frees on the pool, because wiping a million accounts would keep connections waiting. */
static void dispose_of_generation(struct task *task)
{
	struct generation *g = CONTAINER_OF(task, struct generation, unused);
	struct supervisor *s = g->supervisor;
	struct fault why;

	g->teardown = (struct job){ .work = tear_down_generation, .done = on_torn_down };
	if (s->stopping || !pool_submit(s->reload_pool, &s->loop, &g->teardown, &why)) {
		tear_down_generation(&g->teardown);
		on_torn_down(&g->teardown);
	}
	loop_release(&s->loop);
}

static void on_setup_unused(struct sasl_setup *setup)
{
	struct generation *g = CONTAINER_OF(setup, struct generation, setup);

	g->unused.run = dispose_of_generation;
	loop_post(&g->supervisor->loop, &g->unused);
}

static void make_current(struct supervisor *s, struct generation *g)
{
	g->supervisor = s;
	g->setup.unused = on_setup_unused;
	sasl_setup_hold(&g->setup);
	loop_hold(&s->loop);
	json_limit_depth(g->config.server.json_depth);
	for (size_t i = 0; i < s->worker_count; i++)
		worker_reload(s->workers[i], g);
	if (s->current != NULL)
		sasl_setup_release(&s->current->setup);
	s->current = g;
}

static void load_generation(struct job *job)
{
	struct supervisor *s = CONTAINER_OF(job, struct supervisor, reload.job);

	s->reload.result = generation_load(s->plan->sources, s->first, &s->reload.why);
	if (s->reload.result == NULL && s->plan->user[0] != '\0')
		fault_prefix(&s->reload.why, "as user %s", s->plan->user);
}

static void report_reload(const struct supervisor *s, const struct generation *g)
{
	SCOPED_BUFFER(changes);

	notify_service_manager("READY=1");
	metric_add(&reloads, g != NULL ? "ok" : "failed", NULL, 1);
	if (g == NULL) {
		log_say(LOG_LEVEL_ERROR, "reload failed, so nothing has changed: %s",
			s->reload.why.detail);
		return;
	}
	config_list_restart_changes(&s->first->config, &g->config, &changes);
	if (changes.len > 0)
		log_say(LOG_LEVEL_WARNING, "only a restart will change %s", buffer_text(&changes));
	log_say(LOG_LEVEL_INFO, "reloaded; accounts: %zu", accounts_count(g->setup.accounts));
}

static void begin_reload(struct supervisor *s);

static void end_reload(struct supervisor *s)
{
	s->reload.running = false;
	report_reload(s, s->reload.result);
	if (s->reload.asked_again)
		begin_reload(s);
}

/*
 * An operator who removes a key takes the report to mean that no new round will accept it, so the
 * report waits for every worker.
 */
static void on_worker_reloaded(void *caller)
{
	struct supervisor *s = caller;

	if (++s->reload.workers_done == s->worker_count && !s->stopping)
		end_reload(s);
}

static void on_generation_loaded(struct job *job)
{
	struct supervisor *s = CONTAINER_OF(job, struct supervisor, reload.job);

	if (s->stopping)
		generation_free(s->reload.result);
	else if (s->reload.result != NULL)
		make_current(s, s->reload.result);
	else
		end_reload(s);
}

/* Loads on the pool, so that a long accounts file delays no connection. */
static void begin_reload(struct supervisor *s)
{
	if (s->reload.running) {
		s->reload.asked_again = true;
		return;
	}
	notify_service_manager("RELOADING=1");
	s->reload = (struct reload_state){ .job = { .work = load_generation,
						    .done = on_generation_loaded } };
	s->reload.running = pool_submit(s->reload_pool, &s->loop, &s->reload.job, &s->reload.why);
	if (!s->reload.running)
		report_reload(s, NULL);
}

static void on_exit_deadline(struct timeout *deadline)
{
	const struct supervisor *s = CONTAINER_OF(deadline, struct supervisor, exit_deadline);

	log_say(LOG_LEVEL_WARNING, "stopping without waiting for work that has not ended");
	s->plan->stopped(s->plan->caller);
	_exit(s->failed ? EXIT_FAILURE : EXIT_SUCCESS);
}

static void stop(struct supervisor *s)
{
	unsigned drain_ms = s->current->config.server.drain_ms;

	notify_service_manager("STOPPING=1");
	s->stopping = true;
	timeout_stop(&s->drain_delay);
	for (size_t i = 0; i < FRONT_COUNT; i++)
		listener_close(s->fronts[i].listener);
	for (size_t i = 0; i < s->worker_count; i++)
		worker_drain(s->workers[i], drain_ms);
	sasl_setup_release(&s->current->setup);
	if (s->timeouts != NULL)
		timeout_start(s->timeouts, &s->exit_deadline, drain_ms + EXIT_GRACE_MS,
			      on_exit_deadline);
}

static void stop_on_error(struct supervisor *s, const struct fault *why)
{
	log_say(LOG_LEVEL_ERROR, "%s", why->detail);
	s->failed = true;
	stop(s);
}

static void on_drain_due(struct timeout *delay)
{
	log_say(LOG_LEVEL_INFO, "stopping");
	stop(CONTAINER_OF(delay, struct supervisor, drain_delay));
}

/* Load balancers get time to notice, unless a second signal says that there is none. */
static void begin_shutdown(struct supervisor *s)
{
	unsigned delay_ms = s->current->config.server.drain_delay_ms;

	if (delay_ms == 0 || atomic_exchange(&s->load.leaving, true)) {
		on_drain_due(&s->drain_delay);
		return;
	}
	log_say(LOG_LEVEL_INFO, "failing /readyz, and serving for %u ms more", delay_ms);
	timeout_start(s->timeouts, &s->drain_delay, delay_ms, on_drain_due);
}

static void on_signal(uv_signal_t *handle, int number)
{
	struct supervisor *s = handle->data;

	if (s->stopping)
		return;
	if (number == SIGCHLD) {
		/* Only a restart as root can fork a new helper. */
		if (helper_has_died())
			stop_on_error(s, &(struct fault){ FAULT_INTERNAL,
							  "the helper process has died" });
		return;
	}
	if (number == SIGHUP) {
		begin_reload(s);
		return;
	}
	begin_shutdown(s);
}

static void dispatch(void *caller, int fd)
{
	struct front_listener *front = caller;
	struct supervisor *s = front->supervisor;

	if (s->worker_count > 0)
		worker_adopt(s->workers[front->dispatched++ % s->worker_count], front->index, fd);
	else
		close(fd); /* it was queued when the start failed */
}

static bool open_listeners(struct supervisor *s, struct fault *why)
{
	for (size_t i = 0; i < FRONT_COUNT; i++) {
		const struct front_entry *entry = &front_ends[i];
		struct front_listener *front = &s->fronts[i];

		if (!front_entry_is_on(entry, &s->first->config))
			continue;
		*front = (struct front_listener){ .supervisor = s, .index = i };
		front->listener =
			listener_open(&s->loop, front_entry_listener(entry, &s->first->config),
				      dispatch, front, why);
		if (front->listener == NULL)
			return refuse_within(why, "[%s] listen", entry->kind->name);
	}
	return true;
}

static void begin_serving(struct supervisor *s)
{
	if (s->plan->ready != NULL)
		s->plan->ready();
	if (s->plan->user[0] != '\0')
		log_say(LOG_LEVEL_INFO, "running as user %s", s->plan->user);
	for (size_t i = 0; i < FRONT_COUNT; i++) {
		const struct front_entry *entry = &front_ends[i];

		if (s->fronts[i].listener == NULL)
			continue;
		listener_start(s->fronts[i].listener);
		log_say(LOG_LEVEL_INFO, "%s: listening on %s", entry->kind->name,
			front_entry_listener(entry, &s->first->config)->listen);
	}
	metric_add(&reloads, "failed", NULL, 0);
	notify_service_manager("READY=1");
	log_say(LOG_LEVEL_INFO, "didauthd %s is ready; realm: %s, accounts: %zu, workers: %zu",
		DIDAUTHD_VERSION, s->current->config.sasl.realms,
		accounts_count(s->current->setup.accounts), s->worker_count);
}

/*
 * Sockets appear only once the first connection to the store has succeeded or failed, because a
 * token that a client makes on seeing a socket must not predate the store. Binding comes first only
 * where it needs root, or where no store is needed.
 */
static bool binds_first(const struct supervisor_plan *plan)
{
	return plan->user[0] != '\0' || plan->needs_no_store;
}

static void on_worker_settled(void *caller)
{
	struct supervisor *s = caller;
	struct fault why;

	if (++s->settled_count < s->worker_count || s->stopping || s->plan->needs_no_store)
		return;
	if (binds_first(s->plan) || open_listeners(s, &why))
		begin_serving(s);
	else
		stop_on_error(s, &why);
}

static void on_worker_stopped(void *caller)
{
	loop_release(&((struct supervisor *)caller)->loop);
}

static bool start_workers(struct supervisor *s, struct fault *why)
{
	unsigned wanted = s->first->config.server.workers;
	unsigned count = wanted > 0 ? wanted : uv_available_parallelism();
	struct worker_plan plan = {
		.supervisor = &s->loop,
		.settled = on_worker_settled,
		.reloaded = on_worker_reloaded,
		.stopped = on_worker_stopped,
		.caller = s,
		.store = s->store,
		.load = &s->load,
		.worker_count = count < MAX_WORKERS ? count : MAX_WORKERS,
	};

	for (; s->worker_count < plan.worker_count; s->worker_count++) {
		plan.sweeps = s->worker_count == 0;
		s->workers[s->worker_count] = worker_start(&plan, s->first, why);
		if (s->workers[s->worker_count] == NULL)
			return false;
		loop_hold(&s->loop);
	}
	return true;
}

static bool start(struct supervisor *s, struct fault *why)
{
	s->timeouts = timeouts_new(&s->loop);
	s->reload_pool = pool_new(1, MAX_WAITING_GENERATIONS);
	if (s->timeouts == NULL || s->reload_pool == NULL)
		return out_of_memory(why);
	if (binds_first(s->plan) && !open_listeners(s, why))
		return false;
	if (!s->plan->unprivileged(s->plan->caller, why))
		return false;
	s->store = store_open(&s->first->config.store, why);
	return s->store != NULL && start_workers(s, why);
}

/*
 * Closing a handle restores the default action of its signal, which ends the process, so by then
 * every thread must have the signal blocked.
 */
static void mask_signals(int how)
{
	sigset_t set;

	sigemptyset(&set);
	for (size_t i = 0; i < COUNT_OF(handled_signals); i++)
		sigaddset(&set, handled_signals[i]);
	pthread_sigmask(how, &set, NULL);
}

static void serve(struct supervisor *s)
{
	struct fault why;

	for (size_t i = 0; i < COUNT_OF(s->signals); i++) {
		uv_signal_init(&s->loop.uv, &s->signals[i]);
		s->signals[i].data = s;
		uv_signal_start(&s->signals[i], on_signal, handled_signals[i]);
		uv_unref((uv_handle_t *)&s->signals[i]);
	}
	make_current(s, s->first);
	mask_signals(SIG_BLOCK); /* for the threads that start now */
	if (!start(s, &why))
		stop_on_error(s, &why);
	else if (s->plan->needs_no_store)
		begin_serving(s);
	mask_signals(SIG_UNBLOCK);
	loop_run(&s->loop);
	mask_signals(SIG_BLOCK);

	for (size_t i = 0; i < s->worker_count; i++)
		worker_free(s->workers[i]);
	store_close(s->store);
	pool_free(s->reload_pool);
	timeouts_free(s->timeouts);
	for (size_t i = 0; i < COUNT_OF(s->signals); i++)
		uv_close((uv_handle_t *)&s->signals[i], NULL);
	loop_close(&s->loop);
}

bool supervisor_run(const struct supervisor_plan *plan, struct generation *first)
{
	static struct supervisor s; /* too large for the stack, and there is only one */
	struct fault why;

	s.plan = plan;
	s.first = first;
	s.failed = !loop_init(&s.loop, &why);
	if (s.failed)
		log_say(LOG_LEVEL_ERROR, "%s", why.detail);
	else
		serve(&s);
	generation_free(first);
	plan->stopped(plan->caller);
	return !s.failed;
}
