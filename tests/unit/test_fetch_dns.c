/* A fetch keeps its deadline while a name lookup hangs. No name server is asked. */
#include <netdb.h>
#include <stdatomic.h>
#include <unistd.h>

#include "net/fetch.h"
#include "support/unit.h"

static atomic_bool has_begun, has_ended;

/* Takes the place of the C library's, for libcurl too. */
__attribute__((visibility("default"))) int getaddrinfo(const char *name, const char *service,
						       const struct addrinfo *req,
						       struct addrinfo **pai)
{
	(void)name, (void)service, (void)req, (void)pai;
	has_begun = true;
	sleep(60);
	has_ended = true;
	return EAI_AGAIN;
}

TEST(a_hanging_lookup_is_left_behind)
{
	struct fetch_request request = { .url = "https://name.invalid/",
					 .accept = "*/*",
					 .max_bytes = 100 };
	struct fault why;
	struct fetcher *fetcher = fetcher_new(&(struct fetch_options){ .timeout_ms = 200 }, &why);
	SCOPED_RESPONSE(response);

	for (int i = 0; i < 100 && !has_begun; i++)
		assert_refused(fetcher_get(fetcher, &request, &response, &why), FAULT_FETCH_FAILED);
	assert_true(has_begun);
	assert_false(has_ended);
	fetcher_free(fetcher);
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(a_hanging_lookup_is_left_behind) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}
