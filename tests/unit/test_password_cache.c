#include <stdio.h>

#include "passwords/cache.h"
#include "support/unit.h"

static bool knows(struct password_cache *cache, const char *name, const char *password, int64_t now)
{
	const struct password_question question = {
		.name = name,
		.password = password,
		.service = "imap",
		.realm = "",
		.address = "",
	};
	SCOPED_BUFFER(account);
	bool known = password_cache_get(cache, &question, &account, now);

	assert_slice(buffer_slice(&account), known ? name : "");
	return known;
}

static void put(struct password_cache *cache, const char *name, const char *password, int64_t now)
{
	const struct password_question question = {
		.name = name,
		.password = password,
		.service = "imap",
		.realm = "",
		.address = "",
	};

	password_cache_put(cache, &question, slice_of(name), now);
}

TEST(use_does_not_prolong_an_entry)
{
	struct password_cache *cache = password_cache_new(1000, 4096);

	put(cache, "alice", "secret", 0);
	assert_false(knows(cache, "alice", "secre", 1));
	assert_false(knows(cache, "alices", "ecret", 1));
	assert_true(knows(cache, "alice", "secret", 999));
	assert_false(knows(cache, "alice", "secret", 1000));
	password_cache_free(cache);
}

TEST(the_oldest_make_room)
{
	struct password_cache *cache = password_cache_new(1000, 4096);
	char name[16];

	for (int i = 0; i < 100; i++) {
		snprintf(name, sizeof(name), "user%d", i);
		put(cache, name, "secret", i);
	}
	assert_false(knows(cache, "user70", "secret", 100));
	assert_true(knows(cache, "user90", "secret", 100));
	password_cache_free(cache);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(use_does_not_prolong_an_entry),
		cmocka_unit_test(the_oldest_make_room),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
