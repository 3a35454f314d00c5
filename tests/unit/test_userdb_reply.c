#include "support/unit.h"

#include "account/source_dovecot.h"

TEST(fields_are_found_in_any_order_among_others)
{
	static const char *const others[] = { "uid=1",	  "xnologin",	     "x=nologin", "",
					      "homes=/x", "didauth_id_2=no", "=" };

	for (int round = 0; round < 2000; round++) {
		unsigned request = seeded_below(UINT32_MAX);
		size_t id_at = seeded_below(6);
		size_t lock_at = seeded_below(12);
		struct userdb_reply reply;
		struct fault why;
		SCOPED_BUFFER(line);

		buffer_printf(&line, "USER\t%u\tnologin", request);
		for (size_t i = 0; i < 6; i++) {
			buffer_printf(&line, "\t%s", others[seeded_below(COUNT_OF(others))]);
			if (i == id_at)
				buffer_add_text(&line, "\tdidauth_id=a=b\thome=/h");
			if (i == lock_at)
				buffer_add_text(&line,
						seeded_below(2) ? "\tnologin" : "\tnologin=n");
		}
		assert_ok(userdb_reply_parse(buffer_slice(&line), &reply, &why));
		assert_int_equal(reply.verdict, USERDB_FOUND);
		assert_int_equal(reply.request, request);
		assert_slice(reply.name, "nologin");
		assert_slice(reply.id, "a=b");
		assert_slice(reply.home, "/h");
		assert_int_equal(reply.nologin, lock_at < 6);
	}
}

/* That verdict retires an account, so no damage to another answer may give it. */
TEST(only_notfound_says_that_a_user_is_gone)
{
	static const char *const words[] = { "USER", "PASS", "FAIL", "NOTFOUND", "notfound", "" };

	for (int round = 0; round < 5000; round++) {
		struct userdb_reply reply;
		struct fault why;
		SCOPED_BUFFER(line);

		buffer_add_text(&line, words[seeded_below(COUNT_OF(words))]);
		seeded_bytes(&line, 1);
		buffer_add_text(&line, "\t7\t");
		seeded_bytes(&line, 20);

		struct slice text = buffer_slice(&line);
		bool is_gone =
			userdb_reply_parse(text, &reply, &why) && reply.verdict == USERDB_NOT_FOUND;
		assert_int_equal(is_gone, slice_starts(text, "NOTFOUND\t7\t"));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(fields_are_found_in_any_order_among_others),
		cmocka_unit_test(only_notfound_says_that_a_user_is_gone),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
