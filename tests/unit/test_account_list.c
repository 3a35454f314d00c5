#include "support/unit.h"

#include "account/list_file.h"

static void expect(const char *text, const char *column, const char *wanted)
{
	struct fault why;
	SCOPED_JSON names = account_list_read(slice_of(text), slice_of(column), &why);
	SCOPED_BUFFER(got);

	if (names == NULL)
		buffer_add(&got, slice_head(slice_of(why.detail), strlen(wanted)));
	for (size_t i = 0; i < json_array_size(names); i++)
		buffer_printf(&got, "%s ", json_string_value(json_array_get(names, i)));
	assert_string_equal(buffer_text(&got), wanted);
}

TEST(the_column_of_accounts_is_found)
{
	expect("# staff\na\n\n mail \nb\xc2\xa0\nA", "", "a mail b ");
	expect("Our staff\n\nE-Mail\na@x\n", "", "a@x ");
	expect("sep=;\nStaff;\nName;User name\nDoe, Al;a\n;\nName;User name\nRoe;b", "", "a b ");
	expect("Al,a@x\nBo,b@x\n", "", "a@x b@x ");
	expect("#,Email,Account\n1,a@x,a\n", "", "a ");
	expect("Login,Email\na,a@x\n", "email", "a@x ");
}

TEST(a_doubtful_list_is_refused)
{
	expect("Login,Email\na,a@x\n", "", "line 1: both");
	expect("a@x,b@x\n", "", "cannot tell which column");
	expect("a\n", "Konto", "no column has");
	expect("Name,Email\n\"A\nl\",a@x\nBo,\n", "", "line 4 has no account");
	expect("a\n\"b\n", "", "line 2: a quote");
	expect("Email\n", "", "the list names no account");
}

TEST(any_text_in_other_columns_is_skipped)
{
	for (int round = 0; round < 500; round++) {
		char separator = ",;\t"[seeded_below(3)];
		SCOPED_BUFFER(text);

		buffer_printf(&text, "Note%cAccount\n", separator);
		for (int row = 0; row < 2; row++) {
			static const char *const pieces[] = { ",",    ";", "\t", "\n",
							      "\"\"", "@", "#",	 "x" };

			buffer_add_u8(&text, '"');
			for (size_t n = seeded_below(8); n > 0; n--)
				buffer_add_text(&text, pieces[seeded_below(COUNT_OF(pieces))]);
			buffer_printf(&text, "\"%cuser%d\n", separator, row);
		}
		expect(buffer_text(&text), "", "user0 user1 ");
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_column_of_accounts_is_found),
		cmocka_unit_test(a_doubtful_list_is_refused),
		cmocka_unit_test(any_text_in_other_columns_is_skipped),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
