#include "support/unit.h"

#include "base/thread_cache.h"

static void count_drop(void *drops)
{
	++*(int *)drops;
}

TEST(the_oldest_are_evicted)
{
	static struct thread_cache cache = { .most_bytes = 6, .drop = count_drop };
	static int drops[3];

	assert_null(thread_cache_find(&cache, SLICE("aa")));
	assert_true(thread_cache_keep(&cache, SLICE("aa"), &drops[0]));
	assert_true(thread_cache_keep(&cache, SLICE("bbb"), &drops[1]));
	assert_false(thread_cache_keep(&cache, SLICE("too long"), &drops[2]));
	assert_ptr_equal(thread_cache_find(&cache, SLICE("aa")), &drops[0]);
	assert_true(thread_cache_keep(&cache, SLICE("ccc"), &drops[2]));
	assert_null(thread_cache_find(&cache, SLICE("aa")));
	thread_cache_forget(&cache, SLICE("ccc"));
	thread_cache_forget(&cache, SLICE("ccc"));
	assert_ptr_equal(thread_cache_find(&cache, SLICE("bbb")), &drops[1]);
	assert_memory_equal(drops, ((int[]){ 1, 0, 1 }), sizeof(drops));
}

static struct thread_cache shared = { .most_bytes = 100, .drop = count_drop };

static void *keep_own(void *drops)
{
	if (thread_cache_find(&shared, SLICE("a")) != NULL)
		return NULL;
	return thread_cache_keep(&shared, SLICE("a"), drops) ? drops : NULL;
}

TEST(each_thread_has_its_own_until_it_ends)
{
	static int drops[2];
	pthread_t thread;
	void *kept;

	assert_non_null(keep_own(&drops[0]));
	assert_int_equal(pthread_create(&thread, NULL, keep_own, &drops[1]), 0);
	assert_int_equal(pthread_join(thread, &kept), 0);
	assert_non_null(kept);
	assert_memory_equal(drops, ((int[]){ 0, 1 }), sizeof(drops));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_oldest_are_evicted),
		cmocka_unit_test(each_thread_has_its_own_until_it_ends),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
