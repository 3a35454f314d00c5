#include "support/unit.h"

#include "client/challenge.h"
#include "client/session.h"
#include "client/transport/smtp.h"
#include "client/transport/url.h"

static struct fault why;

TEST(challenges_follow_the_grammar)
{
	static const char *const bad[] = {
		"",	     "n.1@r>",	  "<n.1@r",	  "<n.1@r> ",  " <n.1@r>",
		"<.1@r>",    "<n.@r>",	  "<n.01@r>",	  "<n.1x@r>",  "<n.-1@r>",
		"<n.1@>",    "<n n.1@r>", "<n@n.1@r>",	  "<<n.1@r>",  "<n>.1@r>",
		"<n.1@r@r>", "<n.1@r r>", "<n.1.Type@r>", "<n\n.1@r>", "<n.99999999999999999999@r>",
	};
	SCOPED_BUFFER(long_one);

	assert_ok(client_challenge_check(SLICE("<n.0@a.b.c>"), "a.b.c", &why));
	assert_refused(client_challenge_check(SLICE("<n.1@R>"), "r", &why), FAULT_WRONG_REALM);
	assert_refused(client_challenge_check(SLICE("<n.1@r\0>"), "r", &why), FAULT_MALFORMED);
	for (size_t i = 0; i < COUNT_OF(bad); i++)
		assert_refused(client_challenge_check(slice_of(bad[i]), "r", &why),
			       FAULT_MALFORMED);
	buffer_printf(&long_one, "<%0*d.1@r>", CHALLENGE_MAX, 1);
	assert_refused(client_challenge_check(buffer_slice(&long_one), "r", &why), FAULT_MALFORMED);
}

TEST(urls)
{
	static const char *const bad[] = {
		"example.org", "smtp:/path",  "smtp://",      "smtp://a:0",    "smtp://a:65536",
		"smtp://a:",   "smtp://u@a",  "smtp://a/box", "smtp://[a]",    "smtp://.a",
		"smtp://a b",  "dovecot://a", "dovecot:",     "https:/socket", "imap://a\r\n",
	};
	struct server_url url;

	assert_ok(server_url_parse(SLICE("SMTP://Mail.Example.org./"), &url, &why));
	assert_string_equal(url.endpoint.host, "mail.example.org");
	assert_true(url.endpoint.port == 587 && url.tls == TRANSPORT_STARTTLS);
	assert_ok(server_url_parse(SLICE("imaps://[::1]:1993"), &url, &why));
	assert_string_equal(url.endpoint.host, "::1");
	assert_true(url.endpoint.port == 1993 && url.tls == TRANSPORT_TLS &&
		    url.protocol == SERVER_URL_IMAP);
	assert_ok(server_url_parse(SLICE("dovecot:///run/auth"), &url, &why));
	assert_string_equal(url.endpoint.path, "/run/auth");
	for (size_t i = 0; i < COUNT_OF(bad); i++)
		assert_refused(server_url_parse(slice_of(bad[i]), &url, &why), FAULT_BAD_SETTING);
}

TEST(no_text_ends_a_message_early)
{
	for (int round = 0; round < 5000; round++) {
		SCOPED_BUFFER(text);
		SCOPED_BUFFER(sent);
		struct slice line;

		for (uint32_t n = seeded_below(12); n > 0; n--)
			buffer_add_u8(&text, (uint8_t) ".\r\nx"[seeded_below(4)]);
		smtp_encode_text(&sent, buffer_slice(&text));
		struct slice rest = buffer_slice(&sent);
		while (slice_take_until(&rest, '\r', &line)) {
			assert_true(slice_skip(&rest, "\n") && !slice_has(line, '\n'));
			assert_int_equal(slice_is(line, "."), rest.len == 0);
		}
		assert_int_equal(rest.len, 0);
	}
}

static bool echo(struct client_session *session, struct slice challenge, struct buffer *response,
		 struct fault *fault)
{
	buffer_add(response, challenge);
	session->has_proved = true;
	return buffer_check(response, fault);
}

static const struct client_mechanism echoing = { .allows_fragments = true, .step = echo };

static void check_fragments(struct slice whole)
{
	SCOPED_CLIENT_SESSION(session);
	SCOPED_BUFFER(joined);
	struct slice fragment;

	session.mechanism = &echoing;
	assert_ok(client_session_step(&session, whole, &fragment, &why));
	while (whole.len > SESSION_FRAGMENT_BYTES && !slice_skip(&fragment, ".")) {
		assert_true(fragment.len == SESSION_FRAGMENT_BYTES && slice_skip(&fragment, "+"));
		assert_false(client_session_may_finish(&session));
		buffer_add(&joined, fragment);
		assert_ok(client_session_step(&session, SLICE("+"), &fragment, &why));
	}
	buffer_add(&joined, fragment);
	assert_true(slice_equal(buffer_slice(&joined), whole) &&
		    client_session_may_finish(&session));
}

TEST(fragments_join_to_the_whole)
{
	SCOPED_BUFFER(bytes);

	while (bytes.len < 4 * SESSION_FRAGMENT_BYTES)
		seeded_bytes(&bytes, 100);
	for (size_t fragments = 1; fragments <= 3; fragments++)
		for (size_t len = fragments * SESSION_FRAGMENT_BYTES - 4;
		     len < fragments * SESSION_FRAGMENT_BYTES + 3; len++)
			check_fragments(slice_head(buffer_slice(&bytes), len));
}

TEST(a_fragment_must_be_acknowledged_and_a_failure_is_final)
{
	static const uint8_t whole[SESSION_FRAGMENT_BYTES + 1];
	SCOPED_CLIENT_SESSION(session);
	struct slice fragment;

	session.mechanism = &echoing;
	assert_ok(client_session_step(&session, slice_from(whole, sizeof(whole)), &fragment, &why));
	assert_refused(client_session_step(&session, SLICE(""), &fragment, &why), FAULT_MALFORMED);
	assert_refused(client_session_step(&session, SLICE("+"), &fragment, &why), FAULT_ABORTED);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(challenges_follow_the_grammar),
		cmocka_unit_test(urls),
		cmocka_unit_test(no_text_ends_a_message_early),
		cmocka_unit_test(fragments_join_to_the_whole),
		cmocka_unit_test(a_fragment_must_be_acknowledged_and_a_failure_is_final),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
