#include "support/unit.h"

#include "base/file.h"
#include "base/json.h"
#include "base/rate.h"
#include "base/table.h"
#include "base/text.h"

static struct fault why;

TEST(a_short_read_takes_nothing)
{
	struct slice in = SLICE("\0\5abcd");
	struct slice field = SLICE("stale");
	uint64_t number;

	assert_false(slice_take_field16(&in, &field));
	assert_false(slice_take_u64(&in, &number));
	assert_false(slice_take_until(&in, '!', &field));
	assert_int_equal(in.len, 6);
	assert_int_equal(field.len, 0);
}

TEST(numbers_do_not_wrap)
{
	uint64_t number;

	assert_true(slice_to_number(SLICE("18446744073709551615"), UINT64_MAX, &number));
	assert_false(slice_to_number(SLICE("18446744073709551616"), UINT64_MAX, &number));
	assert_false(slice_to_number(SLICE("11"), 10, &number));
	assert_false(slice_to_number(SLICE("+1"), 10, &number));
	assert_false(slice_to_number(SLICE(""), 10, &number));
}

TEST(a_failed_buffer_stays_failed)
{
	SCOPED_BUFFER(b);

	assert_null(buffer_extend(&b, SIZE_MAX));
	buffer_add_text(&b, "more");
	assert_int_equal(b.len, 0);
	assert_refused(buffer_check(&b, &why), FAULT_NO_MEMORY);
}

TEST(utf8_has_one_spelling)
{
	static const char *const bad[] = { "\xc0\xaf",	       "\xe0\x80\xaf",
					   "\xed\xa0\x80",     "\x80",
					   "\xf4\x90\x80\x80", "\xc3",
					   "\xff\x80\x80\x80" };

	for (size_t i = 0; i < COUNT_OF(bad); i++)
		assert_false(text_is_utf8(slice_of(bad[i])));
	for (uint32_t c = 0; c <= 0x10ffff; c += c < 0x1000 ? 1 : 251) {
		SCOPED_BUFFER(text);
		uint32_t back;

		text_add_char(&text, c);
		struct slice in = buffer_slice(&text);
		assert_int_equal(text_take_char(&in, &back) && back == c, c < 0xd800 || c > 0xdfff);
	}
}

TEST(utf16_files_are_converted)
{
	SCOPED_BUFFER(text);

	assert_ok(file_decode_text(SLICE("\xfe\xff\0a\0\r\0\n\xd8\x3d\xde\x00"), &text, &why));
	assert_slice(buffer_slice(&text), "a\n\xf0\x9f\x98\x80");
	assert_refused(file_decode_text(SLICE("\xff\xfe\x3d\xd8"), &text, &why), FAULT_BAD_FILE);
	assert_refused(file_decode_text(SLICE("a\0b\0"), &text, &why), FAULT_BAD_FILE);
}

static json_t *parse_nested(unsigned depth)
{
	SCOPED_BUFFER(text);

	for (unsigned i = 0; i < depth; i++)
		buffer_add_text(&text, "[\"]\\\"\",");
	buffer_add_u8(&text, '0');
	for (unsigned i = 0; i < depth; i++)
		buffer_add_u8(&text, ']');
	return json_parse(buffer_slice(&text), &why);
}

TEST(json_depth_is_limited_and_strings_do_not_hide_it)
{
	SCOPED_JSON deepest = parse_nested(JSON_DEFAULT_DEPTH);

	assert_non_null(deepest);
	assert_refused(parse_nested(JSON_DEFAULT_DEPTH + 1), FAULT_TOO_LARGE);
}

TEST(a_table_agrees_with_an_array)
{
	static struct {
		struct table_node node;
		uint32_t key;
		bool present;
	} items[500];
	SCOPED(table_free) struct table table = { 0 };

	for (int round = 0; round < 10000; round++) {
		uint32_t i = seeded_below(COUNT_OF(items));
		struct slice key = slice_from(&items[i].key, sizeof(items[i].key));

		items[i].key = i;
		assert_ptr_equal(table_find(&table, key), items[i].present ? &items[i].node : NULL);
		if (items[i].present)
			table_remove(&table, &items[i].node);
		else
			assert_true(table_insert(&table, &items[i].node, key));
		items[i].present = !items[i].present;
	}
}

static int allowed_at(struct rate_limiter *limiter, int64_t ms)
{
	int allowed = 0;

	for (int i = 0; i < 1000; i++)
		allowed += rate_allow(limiter, (struct rate){ .per_second = 50, .burst = 500 },
				      SLICE("key"), ms);
	return allowed;
}

TEST(a_rate_allows_its_burst_and_then_its_pace)
{
	static struct rate_limiter limiter;

	assert_int_equal(allowed_at(&limiter, 1000), 500);
	assert_int_equal(allowed_at(&limiter, 2000), 50);
	assert_int_equal(allowed_at(&limiter, 999000), 500);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_short_read_takes_nothing),
		cmocka_unit_test(numbers_do_not_wrap),
		cmocka_unit_test(a_failed_buffer_stays_failed),
		cmocka_unit_test(utf8_has_one_spelling),
		cmocka_unit_test(utf16_files_are_converted),
		cmocka_unit_test(json_depth_is_limited_and_strings_do_not_hide_it),
		cmocka_unit_test(a_table_agrees_with_an_array),
		cmocka_unit_test(a_rate_allows_its_burst_and_then_its_pace),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
