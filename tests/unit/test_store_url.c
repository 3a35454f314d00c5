#include "support/unit.h"

#include <string.h>

#include "store/redis/url.h"
#include "store/store.h"

static struct fault why;

TEST(good_urls_are_understood)
{
	static const char *const cases[][2] = {
		{ "redis://localhost", "||localhost|6379||0" },
		{ "REDIS://db_1.example.org:/", "||db_1.example.org|6379||0" },
		{ "redis://[::1]:6380/15", "||::1|6380||15" },
		{ "redis://:a:b@h", "|a:b|h|6379||0" },
		{ "redis://u%3A:p%40%2F%25@10.0.0.1:1/2", "u:|p@/%|10.0.0.1|1||2" },
		{ "unix:/run/redis@1.sock", "|||0|/run/redis@1.sock|0" },
		{ "unix:///run/a%20b?db=3", "|||0|/run/a b|3" },
		{ "unix://u:p@/run/r", "u|p||0|/run/r|0" },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct redis_url url;
		SCOPED_BUFFER(parts);

		assert_ok(redis_url_parse(slice_of(cases[i][0]), &url, &why));
		buffer_printf(&parts, "%s|%s|%s|%u|%s|%u", url.login.user, url.login.password,
			      url.endpoints[0].host, url.endpoints[0].port, url.endpoints[0].path,
			      url.database);
		assert_string_equal(buffer_text(&parts), cases[i][1]);
	}
}

TEST(sentinels_and_clusters_are_lists)
{
	struct redis_url url;

	assert_ok(redis_url_parse(SLICE("rediss+sentinel://:p@a,[::1]:7/my%20name/3"), &url, &why));
	assert_true(url.kind == REDIS_SENTINEL && url.tls && url.endpoint_count == 2);
	assert_true(url.endpoints[0].port == 26379 && url.endpoints[1].port == 7);
	assert_string_equal(url.endpoints[1].host, "::1");
	assert_string_equal(url.primary, "my name");
	assert_int_equal(url.database, 3);

	assert_ok(redis_url_parse(SLICE("Redis+Cluster://a:1,b,/0"), &url, &why));
	assert_true(url.kind == REDIS_CLUSTER && !url.tls && url.endpoint_count == 2);
	assert_int_equal(url.endpoints[1].port, 6379);
}

static void assert_complaint(const struct store_options *options, const char *words)
{
	assert_refused(store_check(options, &why), FAULT_BAD_SETTING);
	if (strstr(why.detail, words) == NULL || strstr(why.detail, "s3c") != NULL)
		fail_msg("%s: %s", options->url, why.detail);
}

TEST(bad_urls_are_explained_and_never_quoted)
{
	static const char *const cases[][2] = {
		{ "redis+://h", "must begin" },
		{ "redis+sentinel://:s3c@a,b", "primary's name" },
		{ "redis+sentinel://a,,b/m", "needs a host" },
		{ "redis+cluster://a/1", "only 0" },
		{ "redis+cluster://a,b,c,d,e,f,g,h,i", "more than 8" },
		{ "redis://a,b", "several hosts" },
		{ "localhost:6379", "must begin" },
		{ "redis:h", "must begin" },
		{ "redis://", "needs a host" },
		{ "redis://::1", "needs a host" },
		{ "redis://[h]", "IPv6" },
		{ "redis://a;b", "no host name has" },
		{ "redis://h:0", "port" },
		{ "redis://h:65536", "port" },
		{ "redis://u:s3c", "port" },
		{ "redis://h/one", "database" },
		{ "redis://h/0?password=s3c", "nothing after" },
		{ "redis://:s3c/t@h", "%2F" },
		{ "redis://:s3c@t@h", "%40" },
		{ "redis://:s3c%@h", "%25" },
		{ "redis://:s3c%00@h", "NUL" },
		{ "redis://:s3c t@h", "blank" },
		{ "redis://s3c@h", "no password" },
		{ "unix:", "socket's path" },
		{ "unix://run/redis", "names a host" },
		{ "unix:/r?pass=s3c", "?db=" },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++)
		assert_complaint(&(struct store_options){ .url = cases[i][0], .timeout_ms = 1 },
				 cases[i][1]);
}

TEST(other_options_are_checked)
{
	char long_text[2000] = "";

	memset(long_text, 'x', sizeof(long_text) - 1);
	assert_complaint(&(struct store_options){ .url = "redis://h", .password = long_text },
			 "1023 bytes");
	assert_complaint(&(struct store_options){ .url = "redis://h", .prefix = long_text },
			 "prefix");
	assert_complaint(&(struct store_options){ .url = "redis://h", .prefix = "a b" }, "prefix");
	assert_complaint(&(struct store_options){ .url = "redis://h" }, "timeout");
	assert_complaint(&(struct store_options){ .url = "", .memory_bytes = 100 }, "at least");
	assert_complaint(&(struct store_options){ .url = "", .wait_replicas = 1 }, "no replicas");
	assert_complaint(&(struct store_options){ .url = "redis+cluster://h", .prefix = "{a}" },
			 "braces");
	assert_complaint(&(struct store_options){ .url = "redis://h", .sentinel_password = "s3c" },
			 "no redis+sentinel");
	assert_complaint(&(struct store_options){ .url = "redis://h", .tls.ca_file = "f" },
			 "rediss");
	assert_complaint(&(struct store_options){ .url = "rediss://h", .tls.key_file = "f" },
			 "together");
#ifndef WITH_REDIS_TLS
	assert_complaint(&(struct store_options){ .url = "rediss://:s3c@h" }, "TLS proxy");
#endif
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(good_urls_are_understood),
		cmocka_unit_test(sentinels_and_clusters_are_lists),
		cmocka_unit_test(bad_urls_are_explained_and_never_quoted),
		cmocka_unit_test(other_options_are_checked),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
