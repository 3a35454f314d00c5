/* The stored exchange, the count of open ones, and the parsers of the front ends. */
#include "support/unit.h"

#include "base/codec.h"
#include "base/expiring_counter.h"
#include "base/ini.h"
#include "dovecot/command.h"
#include "dovecot/wire.h"
#include "sasl/exchange_record.h"
#include "saslauthd/request.h"

static struct fault why;

/* As the first release stored it. Every later one must read it. */
static const char version_1[] = "01"
				"00054c4f47494e"
				"0004696d6170"
				"0000"
				"01"
				"001000000000000000000000ffff7f000009"
				"00000000000003e8"
				"0000000000007918"
				"00000005616c696365"
				"00000000"
				"0000"
				"0000"
				"0000"
				"0000"
				"0000"
				"0000"
				"0000"
				"0000"
				"00000000";

TEST(a_stored_exchange_of_version_1_opens)
{
	struct exchange_record record;
	SCOPED_BUFFER(bytes);

	assert_ok(hex_decode(&bytes, slice_of(version_1), &why));
	for (size_t len = 0; len < bytes.len; len++)
		assert_refused(exchange_record_decode(slice_from(bytes.ptr, len), &record, &why),
			       FAULT_INTERNAL);
	assert_ok(exchange_record_decode(buffer_slice(&bytes), &record, &why));
	assert_slice(record.mechanism, "LOGIN");
	assert_slice(record.origin.service, "imap");
	assert_string_equal(ip_format(&record.origin.address).text, "127.0.0.9");
	assert_int_equal(record.expires_ms - record.issued_ms, 30000);
	assert_slice(record.state, "alice");
	bytes.ptr[0] = 2;
	assert_refused(exchange_record_decode(buffer_slice(&bytes), &record, &why), FAULT_INTERNAL);
}

TEST(a_counter_forgets_what_has_expired)
{
	static struct expiring_counter counter;
	const int64_t now = 1700000000000;

	assert_int_equal(expiring_counter_add(&counter, 3, now + 30000, now), 3);
	assert_int_equal(expiring_counter_add(&counter, 2, now + 120000, now), 5);
	assert_int_equal(expiring_counter_add(&counter, -1, now + 30000, now + 1000), 4);
	assert_int_equal(expiring_counter_add(&counter, -1, now + 30000, now + 31000), 2);
	assert_int_equal(expiring_counter_add(&counter, 0, now, now + 121000), 0);
}

TEST(any_bytes_stay_one_dovecot_field)
{
	for (int round = 0; round < 2000; round++) {
		SCOPED_BUFFER(value);
		SCOPED_BUFFER(line);
		SCOPED_BUFFER(back);

		seeded_bytes(&value, 40);
		dovecot_add_field(&line, "user=", buffer_slice(&value));
		struct slice field = buffer_slice(&line);
		assert_true(slice_skip(&field, "\tuser="));
		assert_false(slice_has_any(field, "\t\r\n") || slice_has(field, '\0'));
		dovecot_unescape(&back, field);
		assert_true(slice_equal(buffer_slice(&back), buffer_slice(&value)));
	}
}

TEST(nothing_after_resp_is_a_parameter)
{
	struct dovecot_command command;

	for (int round = 0; round < 500; round++) {
		SCOPED_BUFFER(line);

		buffer_add_text(&line, "AUTH\t1\tPLAIN\tservice=smtp\tresp=");
		seeded_bytes(&line, 10);
		buffer_add_text(&line, "\tsecured\trip=::1\tservice=doveadm");
		assert_ok(dovecot_parse_command(buffer_slice(&line), &command, &why));
		assert_false(command.origin.secured || command.origin.has_address);
		assert_slice(command.origin.service, "smtp");
	}
}

TEST(a_saslauthd_request_is_whole_or_not_there)
{
	struct saslauthd_request request;

	for (int round = 0; round < 200; round++) {
		SCOPED_BUFFER(value);
		SCOPED_BUFFER(bytes);

		seeded_bytes(&value, 20);
		for (int field = 0; field < 4; field++)
			buffer_add_field16(&bytes, buffer_slice(&value));
		for (size_t len = 0; len <= bytes.len; len++) {
			struct slice in = slice_from(bytes.ptr, len);

			assert_int_equal(saslauthd_take_request(&in, &request), len == bytes.len);
			assert_int_equal(in.len, len == bytes.len ? 0 : len);
		}
		assert_true(slice_equal(request.password, buffer_slice(&value)));
	}
}

static bool keep_value(void *out, const struct ini_entry *entry, struct fault *unused)
{
	(void)unused;
	buffer_add(out, entry->value);
	return true;
}

TEST(a_quoted_ini_value_comes_back_as_it_was)
{
	static const char alphabet[] = "a #;=[]'\t";

	for (int round = 0; round < 500; round++) {
		SCOPED_BUFFER(value);
		SCOPED_BUFFER(text);
		SCOPED_BUFFER(back);

		for (uint32_t n = seeded_below(12); n > 0; n--)
			buffer_add_u8(&value,
				      (uint8_t)alphabet[seeded_below(sizeof(alphabet) - 1)]);
		buffer_printf(&text, "[s]\nkey = \"%s\" # comment\n", buffer_text(&value));
		assert_ok(ini_read_text("", buffer_slice(&text), keep_value, &back, &why));
		assert_string_equal(buffer_text(&back), buffer_text(&value));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_stored_exchange_of_version_1_opens),
		cmocka_unit_test(a_counter_forgets_what_has_expired),
		cmocka_unit_test(any_bytes_stay_one_dovecot_field),
		cmocka_unit_test(nothing_after_resp_is_a_parameter),
		cmocka_unit_test(a_saslauthd_request_is_whole_or_not_there),
		cmocka_unit_test(a_quoted_ini_value_comes_back_as_it_was),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
