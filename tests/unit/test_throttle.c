#include "account/throttle_table.h"
#include "support/unit.h"

enum {
	BURST = 10,
	HOUR_MS = 3600 * 1000
};

static const int64_t START_MS = INT64_C(1700000000000);

enum ending {
	REPORTED,
	NEVER_REPORTED
};

/* One wrong password, by way of the stored form. True if it was allowed. */
static bool guess(struct buffer *stored, uint64_t name, int64_t now_ms, enum ending ending)
{
	const struct throttle_subject subject = { .hash = name, .burst = BURST };
	struct throttle_bucket bucket;

	throttle_bucket_read(&bucket, buffer_slice(stored), now_ms);

	bool granted = throttle_bucket_reserve(&bucket, &subject, 1) == THROTTLE_GRANTED;
	if (granted && ending == REPORTED)
		throttle_entry_count(throttle_bucket_release(&bucket, &subject, 1), 0, now_ms);
	buffer_truncate(stored, 0);
	throttle_bucket_write(&bucket, stored);
	return granted;
}

static unsigned allowed_in_an_hour(enum ending ending, unsigned other_names)
{
	SCOPED_BUFFER(stored);
	unsigned allowed = 0;
	uint64_t random = 1;

	for (int64_t now_ms = START_MS; now_ms <= START_MS + HOUR_MS; now_ms += 5000) {
		allowed += guess(&stored, 0, now_ms, ending);
		for (unsigned i = 0; i < other_names; i++) {
			random = random * 48271 % 2147483647;
			guess(&stored, 1 + random % 100, now_ms, REPORTED);
		}
	}
	return allowed;
}

static void a_name_allows_forty_an_hour(void **state)
{
	(void)state;
	assert_int_equal(allowed_in_an_hour(REPORTED, 0), 40);
}

static void attempts_that_are_never_reported_count(void **state)
{
	(void)state;
	assert_in_range(allowed_in_an_hour(NEVER_REPORTED, 0), 30, 40);
}

static void a_flood_of_other_names_flushes_nothing(void **state)
{
	(void)state;
	assert_in_range(allowed_in_an_hour(REPORTED, 1), 1, 40);
	assert_in_range(allowed_in_an_hour(REPORTED, 20), 1, 40);
}

static void a_clock_that_is_set_back_holds_nobody_up_for_long(void **state)
{
	SCOPED_BUFFER(stored);

	(void)state;
	assert_true(guess(&stored, 0, START_MS + 24 * (int64_t)HOUR_MS, REPORTED));
	assert_false(guess(&stored, 0, START_MS, REPORTED));
	assert_true(guess(&stored, 0, START_MS + THROTTLE_WINDOW_MS / BURST, REPORTED));
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_name_allows_forty_an_hour),
		cmocka_unit_test(attempts_that_are_never_reported_count),
		cmocka_unit_test(a_flood_of_other_names_flushes_nothing),
		cmocka_unit_test(a_clock_that_is_set_back_holds_nobody_up_for_long),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
