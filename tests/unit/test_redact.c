#include "support/unit.h"

#include "account/device_tokens.h"
#include "base/codec.h"
#include "base/redact.h"

TEST(a_device_token_is_found_after_any_bytes)
{
	for (int round = 0; round < 2000; round++) {
		SCOPED_BUFFER(text);
		char secret[DEVICE_SECRET_SIZE];

		seeded_bytes(&text, 40);
		size_t start = text.len;
		if (round % 2 == 0)
			device_tokens_secret_make(secret);
		else
			device_tokens_secret_make_short(secret);
		buffer_add_text(&text, secret);
		seeded_bytes(&text, 40);
		assert_int_equal(redact_head(buffer_slice(&text)).len, start);
	}
}

TEST(a_login_token_is_found_however_its_header_is_written)
{
	static const char *const types[] = { "did-login+jwt", "application/DID-Login+JWT",
					     "did-login\\u002Bjwt" };

	for (int round = 0; round < 2000; round++) {
		SCOPED_BUFFER(header);
		SCOPED_BUFFER(text);

		seeded_bytes(&text, 40);
		size_t start = text.len;
		buffer_printf(&header, "{%*s\"typ\":\"%s\"}", (int)seeded_below(9), "",
			      types[seeded_below(COUNT_OF(types))]);
		base64_encode(&text, buffer_slice(&header), BASE64_URL);
		buffer_add_text(&text, ".e30.c2ln");
		assert_in_range(redact_head(buffer_slice(&text)).len, 0, start);
	}
}

TEST(damaged_tokens_and_old_links_are_found)
{
	assert_slice(redact_head(SLICE("a dadt-abcd-l0ghj-kmnpq")), "a ");
	assert_slice(redact_head(SLICE("a DADTabcdefghjkmnpqrstuvwxyzabcdefg")), "a ");
	assert_slice(redact_head(SLICE("https://a.example/invite#Zk3v_Qm9-aT7")),
		     "https://a.example");
	assert_false(redact_finds_secret(SLICE("dadt-abcde")));
	assert_false(redact_finds_secret(SLICE("dadtabcdefghijklmnopqrstuvwxyzabcdefg")));
	assert_false(redact_finds_secret((struct slice){ 0 }));
}

TEST(a_fault_keeps_its_cause_but_no_token)
{
	struct fault why;

	fault_set(&why, FAULT_NO_ACCOUNT, "no entry matches (uid=%s)", "dadt-abcde-fghjk");
	fault_prefix(&why, "for %s", "dainv-0123456789ab");
	assert_string_equal(why.detail, "for [token]: no entry matches (uid=[token]");
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_device_token_is_found_after_any_bytes),
		cmocka_unit_test(a_login_token_is_found_however_its_header_is_written),
		cmocka_unit_test(damaged_tokens_and_old_links_are_found),
		cmocka_unit_test(a_fault_keeps_its_cause_but_no_token),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
