/* The read cache on a stand-in database, which lets a load arrive in the middle of a fill. */
#include "support/unit.h"

#include "store/embedded/read_cache.h"

static struct read_cache cache;

bool sqlite_db_list_all(struct sqlite_db *db, sqlite_db_record_fn *each, void *caller,
			struct fault *why)
{
	struct ttl_entry *copy;

	(void)db, (void)why;
	assert_false(read_cache_find(&cache, SLICE("key"), &copy));
	return each(caller, &(struct store_record){ .key = SLICE("key"), .value = SLICE("value") });
}

bool sqlite_db_list_flagged(struct sqlite_db *db, sqlite_db_record_fn *each, void *caller,
			    struct fault *why)
{
	(void)db, (void)each, (void)caller, (void)why;
	return true;
}

bool sqlite_db_begin(struct sqlite_db *db, struct fault *why)
{
	(void)db, (void)why;
	return true;
}

bool sqlite_db_clear_flags(struct sqlite_db *db, struct fault *why)
{
	(void)db, (void)why;
	return true;
}

bool sqlite_db_commit(struct sqlite_db *db, struct fault *why)
{
	(void)db, (void)why;
	return true;
}

void sqlite_db_roll_back(struct sqlite_db *db)
{
	(void)db;
}

TEST(a_cache_that_is_being_filled_reports_no_miss)
{
	static _Atomic uint64_t change_counter;
	struct ttl_entry *copy;
	struct fault why;

	read_cache_init(&cache);
	cache.change_counter = &change_counter;
	assert_ok(read_cache_fill(&cache, NULL, &why));
	assert_true(read_cache_find(&cache, SLICE("key"), &copy));
	assert_non_null(copy);
	ttl_entry_free(copy);
	ttl_map_free(&cache.records);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_cache_that_is_being_filled_reports_no_miss),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
