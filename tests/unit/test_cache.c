/* The cache on a store that answers only when told to, so that each race runs in a chosen order. */
#include <stdatomic.h>
#include <unistd.h>

#include "base/clock.h"
#include "store/cache.h"
#include "support/unit.h"

/* A get that has been answered, but whose answer is still on its way; or a put not yet made. */
struct operation {
	bool is_put;
	struct buffer value;
	store_done_fn *done;
	void *caller;
};

struct reply {
	bool arrived;
	struct buffer text; /* the value, or the fault's name */
};

static struct {
	struct loop loop;
	struct store_cache *cache;
	struct buffer entry; /* the store holds one, whatever the key */
	struct operation operations[32];
	size_t begun;
	struct reply replies[5];
	size_t asked;
	atomic_uint produced;
	const struct fault *failure; /* of producing */
	atomic_bool is_held;	     /* producing waits */
} world;

struct loop *store_loop(const struct store_link *link)
{
	(void)link;
	return &world.loop;
}

static void begin(bool is_put, struct slice value, store_done_fn *done, void *caller)
{
	world.operations[world.begun] =
		(struct operation){ .is_put = is_put, .done = done, .caller = caller };
	buffer_add(&world.operations[world.begun++].value, value);
}

void store_get(struct store_link *link, enum store_space space, struct slice key,
	       store_done_fn *done, void *caller)
{
	(void)link, (void)space;
	assert_true(slice_starts(key, "test/"));
	begin(false, buffer_slice(&world.entry), done, caller);
}

void store_put(struct store_link *link, enum store_space space, struct slice key,
	       struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller)
{
	(void)link, (void)space, (void)key;
	assert_int_equal(ttl_ms, world.failure == NULL ? 600000 : 300000);
	begin(true, value, done, caller);
}

static void complete(size_t index, const struct fault *why)
{
	struct operation *op = &world.operations[index];
	struct store_result result = { .status = STORE_FAILED,
				       .value = buffer_slice(&op->value),
				       .why = why };
	store_done_fn *done = op->done;

	if (why == NULL)
		result.status = op->value.len > 0 ? STORE_OK : STORE_MISSING;
	if (why == NULL && op->is_put) {
		buffer_truncate(&world.entry, 0);
		buffer_add(&world.entry, result.value);
	}
	op->done = NULL;
	done(op->caller, &result);
	buffer_free(&op->value);
}

static void run_until_begun(size_t count)
{
	while (world.begun < count)
		uv_run(&world.loop.uv, UV_RUN_ONCE);
}

static void run_to_the_end(void)
{
	do {
		for (size_t i = 0; i < world.begun; i++)
			if (world.operations[i].done != NULL)
				complete(i, NULL);
		uv_run(&world.loop.uv, UV_RUN_NOWAIT);
	} while (world.loop.holds > 0);
}

static bool produce(void *context, struct slice key, struct buffer *out, struct fault *why)
{
	(void)context;
	world.produced++;
	while (world.is_held)
		usleep(1000);
	buffer_add(out, key);
	if (world.failure != NULL)
		*why = *world.failure;
	return world.failure == NULL;
}

static void on_reply(void *caller, struct slice value, const struct fault *why)
{
	struct reply *reply = caller;

	assert_false(reply->arrived);
	reply->arrived = true;
	buffer_add(&reply->text, why == NULL ? value : slice_of(fault_name(why->code)));
}

static void ask(const char *key)
{
	store_cache_get(world.cache, NULL, slice_of(key), SLICE("server"), (struct cpu_client){ 0 },
			on_reply, &world.replies[world.asked++]);
}

#define assert_reply(index, expected) \
	assert_string_equal(buffer_text(&world.replies[index].text), expected)

static void open_cache(unsigned max_wait_ms)
{
	store_cache_free(world.cache);
	world.cache = store_cache_new(&(struct store_cache_options){
		.name = "test",
		.prefix = "test/",
		.value_ms = 600000,
		.failure_ms = 300000,
		.pool = { .max_threads = 4,
			  .max_running = 1,
			  .max_waiting = 1,
			  .max_wait_ms = max_wait_ms },
		.produce = produce,
	});
}

static int set_up(void **state)
{
	struct fault why;

	(void)state;
	world = (__typeof__(world)){ 0 };
	open_cache(600000);
	return loop_init(&world.loop, &why) ? 0 : -1;
}

static int tear_down(void **state)
{
	(void)state;
	store_cache_free(world.cache);
	loop_close(&world.loop);
	buffer_free(&world.entry);
	for (size_t i = 0; i < world.asked; i++)
		buffer_free(&world.replies[i].text);
	return 0;
}

TEST(misses_that_cross_with_the_put_produce_nothing)
{
	ask("a");
	complete(0, NULL);
	complete(1, NULL);
	run_until_begun(3);
	ask("a");
	ask("a");
	complete(3, NULL); /* a miss that arrives before the put is acknowledged */
	complete(2, NULL);
	complete(4, NULL); /* and one that arrives after */
	run_to_the_end();
	assert_int_equal(world.produced, 1);
	for (size_t i = 0; i < 3; i++)
		assert_reply(i, "a");
}

static const struct fault down = { .code = FAULT_STORE_UNAVAILABLE };

TEST(a_failed_get_produces_nothing)
{
	ask("a");
	complete(0, &down);
	ask("a");
	complete(1, NULL);
	complete(2, &down);
	run_to_the_end();
	assert_reply(0, "store-unavailable");
	assert_reply(1, "store-unavailable");
	assert_int_equal(world.produced, 0);
}

TEST(a_failed_put_loses_nothing)
{
	ask("a");
	complete(0, NULL);
	complete(1, NULL);
	run_until_begun(3);
	complete(2, &down);
	run_to_the_end();
	assert_reply(0, "a");
}

TEST(our_own_faults_are_not_kept)
{
	static const struct fault faults[] = { { .code = FAULT_RATE_LIMITED },
					       { .code = FAULT_OVERLOADED },
					       { .code = FAULT_FETCH_FAILED },
					       { .code = FAULT_NOT_FOUND } };

	for (size_t i = 0; i < COUNT_OF(faults); i++) {
		world.failure = &faults[i];
		ask("a");
		run_to_the_end();
	}
	assert_reply(1, "overloaded");
	assert_reply(2, "fetch-failed");
	assert_reply(3, "fetch-failed");
}

TEST(stored_samples_open_unless_old_or_of_another_version)
{
	const int64_t now_ms = clock_wall_ms();
	const struct {
		uint8_t version;
		int64_t made_ms;
		struct slice rest;
	} entries[] = {
		{ 1, now_ms, SLICE("\0\0kept") },
		{ 1, now_ms, SLICE("\0\x09not-foundHTTP status 404") },
		{ 1, 1, SLICE("\0\0made in 1970") },
		{ 2, now_ms, SLICE("\0\0kept") },
		{ 1, 2 * now_ms, SLICE("\0\0made by a fast clock") },
	};
	const char *const expected[] = { "kept", "not-found", "a", "a", "a" };

	for (size_t i = 0; i < COUNT_OF(entries); i++) {
		buffer_truncate(&world.entry, 0);
		buffer_add_u8(&world.entry, entries[i].version);
		buffer_add_u64(&world.entry, (uint64_t)entries[i].made_ms);
		buffer_add(&world.entry, entries[i].rest);
		ask("a");
		run_to_the_end();
		assert_reply(i, expected[i]);
	}
}

/* Takes a fetch as far as the thread pool. */
static void ask_and_miss(const char *key)
{
	ask(key);
	complete(world.begun - 1, NULL);
	complete(world.begun - 1, NULL);
}

TEST(each_server_has_a_bounded_queue)
{
	ask_and_miss("a");
	ask_and_miss("b");
	ask_and_miss("c");
	run_to_the_end();
	assert_reply(0, "a");
	assert_reply(1, "b");
	assert_reply(2, "overloaded");
}

TEST(work_that_waited_too_long_is_not_begun)
{
	open_cache(20);
	world.is_held = true;
	ask_and_miss("a");
	ask_and_miss("b");
	for (int64_t end = clock_steady_ms() + 30; clock_steady_ms() < end;)
		usleep(1000);
	world.is_held = false;
	run_to_the_end();
	assert_reply(1, "overloaded");
	assert_in_range(world.produced, 0, 1);
}

#define CASE(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		CASE(misses_that_cross_with_the_put_produce_nothing),
		CASE(a_failed_get_produces_nothing),
		CASE(a_failed_put_loses_nothing),
		CASE(our_own_faults_are_not_kept),
		CASE(stored_samples_open_unless_old_or_of_another_version),
		CASE(each_server_has_a_bounded_queue),
		CASE(work_that_waited_too_long_is_not_begun),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
