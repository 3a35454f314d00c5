/*
 * What persistent data costs this process:
 *
 *     bench_store URL STATE_DIR RECORDS
 */
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "store/store.h"
#include "support/load.h"

enum {
	VALUE_BYTES = 400,
	LOADS = 200000,
	STRIDE = 7919 /* a prime, so that successive keys lie far apart on the disk */
};

struct bench_run {
	struct loop loop;
	struct store_link *link;
	uint64_t records;
	uint64_t cursor;
	uint64_t finished;
};

static void require(bool condition, const struct fault *why)
{
	if (condition)
		return;
	fprintf(stderr, "%s\n", why->detail);
	exit(EXIT_FAILURE);
}

static void on_done(void *run, const struct store_result *result)
{
	require(result->status != STORE_FAILED, result->why);
	((struct bench_run *)run)->finished++;
}

static struct slice next_key(struct bench_run *run, uint64_t key[4], uint64_t family)
{
	uint64_t stride = run->cursor < run->records ? 1 : STRIDE;

	key[0] = __builtin_bswap64(run->cursor++ * stride % run->records);
	key[1] = family;
	return slice_from(key, 4 * sizeof(*key));
}

static void miss(struct bench_run *run)
{
	store_load(run->link, next_key(run, (uint64_t[4]){ 0 }, 1), on_done, run);
}

static void hit(struct bench_run *run)
{
	store_load(run->link, next_key(run, (uint64_t[4]){ 0 }, 0), on_done, run);
}

static void swap(struct bench_run *run)
{
	uint8_t before[VALUE_BYTES] = { (uint8_t)(run->cursor / run->records) };
	uint8_t after[VALUE_BYTES] = { (uint8_t)(before[0] + 1) };
	uint64_t key[4] = { 0 };
	struct store_change change = {
		.key = next_key(run, key, 0),
		.expected = slice_from(before, before[0] == 0 ? 0 : VALUE_BYTES),
		.value = slice_from(after, VALUE_BYTES),
	};

	store_swap(run->link, &change, on_done, run);
}

static void measure(struct bench_run *run, const char *name, void (*operation)(struct bench_run *),
		    uint64_t count, uint64_t at_once)
{
	double cpu = load_cpu_seconds();
	int64_t began = clock_steady_ms();

	run->finished = 0;
	for (uint64_t begun = 0; run->finished < count;) {
		for (; begun < count && begun - run->finished < at_once; begun++)
			operation(run);
		if (run->finished < count)
			uv_run(&run->loop.uv, UV_RUN_ONCE);
	}
	printf("%-8s %4u at once: %7.2f us of CPU each, %9.0f a second\n", name, (unsigned)at_once,
	       (load_cpu_seconds() - cpu) * 1e6 / (double)count,
	       (double)count * MS_PER_SECOND / (double)(clock_steady_ms() - began + 1));
}

static void attach(struct bench_run *run, struct store *store, const struct fault *failure)
{
	struct fault why;

	require(store != NULL, failure);
	require(loop_init(&run->loop, &why), &why);
	run->link = store_attach(store, &run->loop, NULL, NULL, &why);
	require(run->link != NULL, &why);
	for (int64_t began = clock_steady_ms(); !store_is_ready(run->link);) {
		require(clock_steady_ms() - began < 30 * MS_PER_SECOND,
			&(struct fault){ .detail = "the store is not ready" });
		uv_run(&run->loop.uv, UV_RUN_NOWAIT);
	}
}

int main(int argc, char **argv)
{
	struct fault why = { .detail = "usage: bench_store URL STATE_DIR RECORDS" };
	struct bench_run run = { 0 };

	require(argc == 4 && slice_to_number(slice_of(argv[3]), UINT32_MAX, &run.records) &&
			run.records > 0 && sodium_init() >= 0,
		&why);
	struct store_options options = {
		.url = argv[1],
		.user = "",
		.password = "",
		.prefix = "bench:",
		.state_dir = argv[2],
		.timeout_ms = 30000,
		.memory_bytes = 1 << 20,
	};
	struct store *store = store_open(&options, &why);

	attach(&run, store, &why);
	measure(&run, "create", swap, run.records, 1024);
	measure(&run, "swap", swap, 200, 1);
	measure(&run, "swap", swap, 4000, 16);
	measure(&run, "swap", swap, 12000, 128);
	measure(&run, "miss", miss, LOADS, 128);
	measure(&run, "hit", hit, LOADS, 128);
	store_detach(run.link);
	loop_run(&run.loop);
	loop_close(&run.loop);
	store_close(store);

	int64_t began = clock_steady_ms();
	store = store_open(&options, &why);
	require(store != NULL, &why);
	printf("opening again: %lld ms\n", (long long)(clock_steady_ms() - began));
	store_close(store);
	return EXIT_SUCCESS;
}
