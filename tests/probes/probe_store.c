/*
 * Drives the store for test_store*.py:
 *
 *     probe_store URL USER PASSWORD PREFIX STATE_DIR TIMEOUT_MS MEMORY_BYTES WORKERS
 * [NAME=VALUE]...
 *
 * Each line of input is "WORKERS REPEATS OPERATION ARGUMENTS...". That many workers each begin the
 * operation that many times at once; then one line lists every outcome. Keys and values are
 * percent-encoded, after a "=".
 */
#include <dlfcn.h>
#include <netdb.h>
#include <semaphore.h>
#include <signal.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/codec.h"
#include "store/store.h"

enum {
	MAX_WORKERS = 8
};

struct worker {
	pthread_t thread;
	struct loop loop;
	struct task task;
	struct store_link *link;
	struct slice line;
	int64_t unfinished;
	struct buffer outcomes;
};

static struct worker workers[MAX_WORKERS];
static sem_t finished;

/* Stands in for DNS: two.test has two loopback addresses, and other .test names fail. */
int getaddrinfo(const char *name, const char *service, const struct addrinfo *req,
		struct addrinfo **pai)
{
	__typeof__(getaddrinfo) *real = (__typeof__(getaddrinfo) *)dlsym(RTLD_NEXT, "getaddrinfo");

	if (slice_is(slice_of(name), "two.test"))
		return real("127.0.0.2", service, req, pai) != 0
			       ? EAI_FAIL
			       : real("127.0.0.1", service, req, &(*pai)->ai_next);
	if (slice_is(slice_of(name), "slow.test"))
		sleep(1);
	return slice_ends(slice_of(name), ".test") ? EAI_NONAME : real(name, service, req, pai);
}

static void require(bool condition, const struct fault *why)
{
	if (condition)
		return;
	fprintf(stderr, "%s: %s\n", fault_name(why->code), why->detail);
	_Exit(1);
}

static int64_t take_number(struct slice *in)
{
	static const struct fault why = { FAULT_MALFORMED, "not a number" };
	struct slice word;
	uint64_t number = 0;

	require(slice_take_word(in, &word) && slice_to_number(word, INT64_MAX, &number), &why);
	return (int64_t)number;
}

static unsigned number_in(const char *text)
{
	struct slice in = slice_of(text);

	return (unsigned)take_number(&in);
}

static struct slice take_bytes(struct slice *in, struct buffer *out)
{
	struct fault why = { FAULT_MALFORMED, "no bytes" };
	struct slice word;

	require(slice_take_word(in, &word) && slice_skip(&word, "=") &&
			percent_decode(out, word, &why),
		&why);
	return buffer_slice(out);
}

static void conclude(struct worker *w, const char *outcome)
{
	buffer_printf(&w->outcomes, "%s ", outcome);
	if (--w->unfinished == 0)
		sem_post(&finished);
}

static void on_done(void *caller, const struct store_result *result)
{
	SCOPED_BUFFER(outcome);

	if (result->status == STORE_OK) {
		buffer_add_text(&outcome, "ok=");
		percent_encode(&outcome, result->value);
	} else {
		buffer_add_text(&outcome, result->status == STORE_MISSING
						  ? "missing"
						  : fault_name(result->why->code));
	}
	conclude(caller, buffer_text(&outcome));
}

static void on_facts(void *caller, const struct store_facts *facts, const struct fault *why)
{
	SCOPED_BUFFER(outcome);

	if (facts != NULL)
		buffer_printf(&outcome, "%u,%u,%d,%d,%lld", facts->primaries, facts->replicas,
			      facts->eviction_risk != NULL, facts->persistence_risk != NULL,
			      (long long)facts->clock_ahead_ms);
	conclude(caller, facts != NULL ? buffer_text(&outcome) : fault_name(why->code));
}

static void leave(struct worker *w)
{
	store_detach(w->link);
	w->link = NULL;
}

static void on_done_leave(void *caller, const struct store_result *result)
{
	leave(caller);
	on_done(caller, result);
}

static void on_settled(void *caller)
{
	(void)caller;
	sem_post(&finished);
}

static void begin(struct worker *w, struct slice name, struct slice in, store_done_fn *done)
{
	SCOPED_BUFFER(key_bytes);
	SCOPED_BUFFER(value_bytes);
	SCOPED_BUFFER(expected_bytes);

	if (slice_is(name, "become")) {
		conclude(w, setuid((uid_t)take_number(&in)) == 0 ? "yes" : "no");
		return;
	}
	if (slice_is(name, "inspect")) {
		store_inspect(w->link, on_facts, w);
		return;
	}
	if (slice_is(name, "ready")) {
		conclude(w, store_is_ready(w->link) ? "yes" : "no");
		return;
	}
	struct slice key = take_bytes(&in, &key_bytes);
	if (slice_is(name, "tag")) {
		store_add_epoch_tag(w->link, &key_bytes);
		done(w, &(struct store_result){ .status = STORE_OK,
						.value = buffer_slice(&key_bytes) });
		return;
	}
	if (slice_is(name, "load")) {
		store_load(w->link, key, done, w);
		return;
	}
	int64_t number = take_number(&in);
	if (slice_is(name, "swap")) {
		struct store_change change = { .key = key,
					       .expected = take_bytes(&in, &expected_bytes),
					       .expires_ms = number };

		change.value = take_bytes(&in, &value_bytes);
		store_swap(w->link, &change, done, w);
	} else if (slice_is(name, "use")) {
		store_use_once(w->link, key, number, take_number(&in), done, w);
	} else if (slice_is(name, "put")) {
		struct slice value = take_bytes(&in, &value_bytes);

		store_put(w->link, (enum store_space)number, key, value, take_number(&in), done, w);
	} else {
		(slice_is(name, "take") ? store_take : store_get)(w->link, (enum store_space)number,
								  key, done, w);
	}
}

/*
 * Before the operation may stand "leave-after" to detach at once, "leave-within" to detach in the
 * first callback, or "stop-before" to stop the process in the middle of the loop's turn.
 */
static void run_line(struct task *task)
{
	struct worker *w = CONTAINER_OF(task, struct worker, task);
	struct slice in = w->line;
	struct slice name;
	int64_t repeats = take_number(&in);
	bool after = slice_skip(&in, " leave-after");
	bool within = slice_skip(&in, " leave-within");

	if (slice_skip(&in, " stop-before"))
		raise(SIGSTOP);
	slice_take_word(&in, &name);
	w->unfinished = repeats + 1;
	for (int64_t i = 0; i < repeats; i++)
		begin(w, name, in, within ? on_done_leave : on_done);
	if (after)
		leave(w);
	conclude(w, "");
}

static void quit(struct task *task)
{
	struct worker *w = CONTAINER_OF(task, struct worker, task);

	leave(w);
	loop_release(&w->loop);
}

static void *work(void *worker)
{
	struct worker *w = worker;

	loop_run(&w->loop);
	loop_close(&w->loop);
	return NULL;
}

static void answer(int64_t count)
{
	for (int64_t i = 0; i < count; i++)
		sem_wait(&finished);
	for (int64_t i = 0; i < count; i++) {
		fputs(buffer_text(&workers[i].outcomes), stdout);
		buffer_free(&workers[i].outcomes);
	}
	puts("");
	fflush(stdout);
}

static void serve(void)
{
	char *line = NULL;
	size_t size = 0;

	while (getline(&line, &size, stdin) > 0) {
		struct slice in = slice_of(line);
		int64_t count = take_number(&in);

		for (int64_t i = 0; i < count; i++) {
			workers[i].line = in;
			workers[i].task.run = run_line;
			loop_post(&workers[i].loop, &workers[i].task);
		}
		answer(count);
	}
	free(line);
}

static void set_option(struct store_options *options, const char *text)
{
	struct slice rest = slice_of(text);

	if (slice_skip(&rest, "secondary="))
		options->secondary = true;
	else if (slice_skip(&rest, "wait_replicas="))
		options->wait_replicas = (unsigned)take_number(&rest);
	else if (slice_skip(&rest, "sentinel_password="))
		options->sentinel_password = (const char *)rest.ptr;
	else if (slice_skip(&rest, "ca_file="))
		options->tls.ca_file = (const char *)rest.ptr;
	else if (slice_skip(&rest, "cert_file="))
		options->tls.cert_file = (const char *)rest.ptr;
	else if (slice_skip(&rest, "key_file="))
		options->tls.key_file = (const char *)rest.ptr;
	else if (slice_skip(&rest, "tls_name="))
		options->tls.name = (const char *)rest.ptr;
}

int main(int argc, char **argv)
{
	struct fault why = { FAULT_MALFORMED, "bad arguments" };

	require(argc >= 9 && number_in(argv[8]) <= MAX_WORKERS && sodium_init() >= 0, &why);
	struct store_options options = {
		.url = argv[1],
		.user = argv[2],
		.password = argv[3],
		.prefix = argv[4],
		.state_dir = argv[5],
		.timeout_ms = number_in(argv[6]),
		.memory_bytes = number_in(argv[7]),
	};
	unsigned count = number_in(argv[8]);

	for (int i = 9; i < argc; i++)
		set_option(&options, argv[i]);
	struct store *store = store_open(&options, &why);
	require(store != NULL, &why);
	sem_init(&finished, 0, 0);
	for (struct worker *w = workers; w < workers + count; w++) {
		require(loop_init(&w->loop, &why), &why);
		loop_hold(&w->loop);
		w->link = store_attach(store, &w->loop, on_settled, w, &why);
		require(w->link != NULL && pthread_create(&w->thread, NULL, work, w) == 0, &why);
	}
	answer(count);
	serve();
	for (struct worker *w = workers; w < workers + count; w++) {
		w->task.run = quit;
		loop_post(&w->loop, &w->task);
		pthread_join(w->thread, NULL);
	}
	store_close(store);
	return 0;
}
