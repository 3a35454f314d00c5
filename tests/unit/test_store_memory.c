/* The embedded store's memory, under clocks that the test sets. */
#include "support/unit.h"

#include <string.h>

#include "store/embedded/memory.h"

enum {
	LIMIT = 100000,
	START_MS = 1000000,
	LIFE_MS = 5000,
	HOUR_MS = 3600000
};

static struct fault why;
static struct store_memory memory;
static struct store_time now;

static void pass(int64_t ms)
{
	now.wall_ms += ms;
	now.steady_ms += ms;
}

static int set_up(void **state)
{
	(void)state;
	now = (struct store_time){ .wall_ms = START_MS - MS_PER_SECOND };
	store_memory_init(&memory, LIMIT, now);
	pass(MS_PER_SECOND);
	return 0;
}

static int tear_down(void **state)
{
	(void)state;
	store_memory_free(&memory);
	return 0;
}

static bool put(enum store_space space, uint32_t key, size_t size, int64_t ttl_ms)
{
	static const uint8_t filler[LIMIT];
	struct ttl_entry *entry = ttl_entry_new(slice_from(&key, sizeof(key)),
						slice_from(filler, size), now.steady_ms + ttl_ms);
	bool stored = store_memory_put(&memory, space, entry, now, &why);

	if (!stored)
		ttl_entry_free(entry);
	assert_true(memory.exchanges.bytes + memory.cache.bytes + memory.used_tokens.bytes <=
		    LIMIT);
	return stored;
}

static bool has(enum store_space space, uint32_t key)
{
	return store_memory_get(&memory, space, slice_from(&key, sizeof(key)), now) != NULL;
}

static uint32_t fill_with_exchanges(void)
{
	uint32_t count = 0;

	while (put(STORE_EXCHANGES, count, 1000, LIFE_MS))
		count++;
	assert_int_equal(why.code, FAULT_OVERLOADED);
	return count;
}

static enum replay_status use_once(uint32_t key, int64_t dated_ms)
{
	struct replay_entry use = { .dated_ms = dated_ms, .expires_ms = dated_ms + LIFE_MS };

	memcpy(use.digest, &key, sizeof(key));
	return store_memory_replay_record(&memory, &use, now, &why);
}

TEST(a_ttl_map_gives_up_entries_in_order)
{
	struct ttl_map map = { 0 };

	for (int round = 0; round < 20000; round++) {
		uint32_t key = seeded_below(1000);
		struct slice name = slice_from(&key, sizeof(key));
		struct ttl_entry *entry = ttl_map_find(&map, name);

		if (entry == NULL)
			assert_true(
				ttl_map_add(&map, ttl_entry_new(name, name, seeded_below(5000))));
		else if (seeded_below(2) == 0)
			ttl_map_postpone(&map, entry, entry->due + seeded_below(5000));
		else
			ttl_map_drop(&map, entry);
	}
	assert_true(map.table.count > 100);
	for (int64_t last = 0; map.table.count > 0; ttl_map_drop(&map, ttl_map_first(&map))) {
		assert_true(ttl_map_first(&map)->due >= last);
		last = ttl_map_first(&map)->due;
	}
	assert_int_equal(map.bytes, 0);
	ttl_map_free(&map);
}

TEST(the_cache_gives_way_to_exchanges)
{
	uint32_t room = fill_with_exchanges();

	assert_refused(put(STORE_CACHE, 0, 1000, HOUR_MS), FAULT_OVERLOADED);
	assert_true(has(STORE_EXCHANGES, 0));
	pass(LIFE_MS);
	assert_false(has(STORE_EXCHANGES, 0));
	for (uint32_t key = 0; key < 500; key++)
		assert_ok(put(STORE_CACHE, key, 1000, HOUR_MS + key));
	assert_refused(put(STORE_CACHE, 500, LIMIT / 2, HOUR_MS), FAULT_OVERLOADED);
	assert_true(has(STORE_CACHE, 499) && !has(STORE_CACHE, 0));
	assert_in_range(memory.cache.bytes, LIMIT / 5, LIMIT / 4);
	assert_int_equal(fill_with_exchanges(), room);
}

TEST(a_full_store_keeps_its_used_tokens)
{
	uint32_t count = 0;

	while (use_once(count, START_MS) == REPLAY_RECORDED)
		count++;
	assert_int_equal(why.code, FAULT_OVERLOADED);
	assert_int_equal(fill_with_exchanges(), 0);
	for (uint32_t key = 0; key < count; key++)
		assert_int_equal(use_once(key, START_MS), REPLAY_REPLAYED);
	pass(LIFE_MS);
	assert_int_equal(use_once(count, now.wall_ms), REPLAY_RECORDED);
}

TEST(the_second_of_the_start_is_not_trusted)
{
	assert_int_equal(use_once(1, START_MS - MS_PER_SECOND), REPLAY_PREDATES);
	assert_int_equal(use_once(1, START_MS + 1), REPLAY_EARLY);
	assert_int_equal(use_once(1, START_MS), REPLAY_RECORDED);
}

static void put_pressure(void)
{
	fill_with_exchanges();
	ttl_map_free(&memory.exchanges);
}

TEST(steps_of_the_wall_clock_allow_no_replay)
{
	assert_int_equal(use_once(1, START_MS), REPLAY_RECORDED);
	now.wall_ms += HOUR_MS;
	put_pressure();
	now.wall_ms -= 2 * HOUR_MS;
	pass(HOUR_MS);
	put_pressure();
	assert_int_equal(use_once(1, START_MS), REPLAY_REPLAYED);

	pass(LIFE_MS);
	put_pressure();
	assert_int_equal(memory.used_tokens.bytes, 0);
	now.wall_ms -= LIFE_MS;
	assert_int_equal(use_once(1, START_MS), REPLAY_FORGOTTEN);
	store_memory_resume_tokens(&memory, now);
	assert_int_equal(use_once(1, START_MS), REPLAY_FORGOTTEN);
}

static void pass_until_dropped(void)
{
	pass(2 * LIFE_MS);
	put_pressure();
	assert_int_equal(memory.used_tokens.bytes, 0);
}

TEST(resuming_after_a_fast_start_allows_no_replay)
{
	store_memory_free(&memory);
	now.wall_ms += HOUR_MS;
	store_memory_init(&memory, LIMIT, now);
	pass(MS_PER_SECOND);
	int64_t fast_ms = now.wall_ms;
	assert_int_equal(use_once(1, fast_ms), REPLAY_RECORDED);
	pass_until_dropped();

	now.wall_ms -= HOUR_MS;
	assert_int_equal(use_once(2, now.wall_ms), REPLAY_PREDATES);
	assert_true(store_memory_deferred_ms(&memory, now) > HOUR_MS - 3 * LIFE_MS);
	store_memory_resume_tokens(&memory, now);
	pass(MS_PER_SECOND);
	assert_int_equal(store_memory_deferred_ms(&memory, now), 0);
	int64_t right_ms = now.wall_ms;
	assert_int_equal(use_once(2, right_ms), REPLAY_RECORDED);
	pass_until_dropped();

	now.wall_ms = right_ms;
	store_memory_resume_tokens(&memory, now);
	assert_int_equal(use_once(2, right_ms), REPLAY_FORGOTTEN);
	now.wall_ms = fast_ms;
	assert_int_equal(use_once(1, fast_ms), REPLAY_FORGOTTEN);
}

#define WITH_MEMORY(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_ttl_map_gives_up_entries_in_order),
		WITH_MEMORY(the_cache_gives_way_to_exchanges),
		WITH_MEMORY(a_full_store_keeps_its_used_tokens),
		WITH_MEMORY(the_second_of_the_start_is_not_trusted),
		WITH_MEMORY(steps_of_the_wall_clock_allow_no_replay),
		WITH_MEMORY(resuming_after_a_fast_start_allows_no_replay),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
