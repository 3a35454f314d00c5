#include "support/unit.h"

#include "mail/server_url.h"

TEST(a_url_gives_back_its_parts)
{
	static const char letters[] = "abcXYZ019-";

	for (int round = 0; round < 2000; round++) {
		bool uses_starttls = seeded_below(2) == 0;
		unsigned port = 1 + seeded_below(UINT16_MAX);
		struct mail_server_url server;
		struct fault why;
		SCOPED_BUFFER(host);
		SCOPED_BUFFER(url);

		for (uint32_t left = 1 + seeded_below(63); left > 0; left--)
			buffer_add_u8(&host, (uint8_t)letters[seeded_below(sizeof(letters) - 1)]);
		buffer_add_text(&host, ".example");
		buffer_printf(&url, "smtp%s://%s:%u", uses_starttls ? "" : "s", buffer_text(&host),
			      port);
		assert_ok(mail_server_url_parse(MAIL_SMTP, buffer_slice(&url), &server, &why));
		assert_string_equal(server.endpoint.host, buffer_text(&host));
		assert_int_equal(server.endpoint.port, port);
		assert_int_equal(server.uses_starttls, uses_starttls);
		assert_refused(mail_server_url_parse(MAIL_IMAP, buffer_slice(&url), &server, &why),
			       FAULT_BAD_SETTING);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_url_gives_back_its_parts),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
