#include "support/unit.h"

#include <netinet/in.h>
#include <stdio.h>
#include <unistd.h>

#include "mail/queue.h"

static size_t count_lines(FILE *file, const char *text)
{
	char line[1024];
	size_t count = 0;

	rewind(file);
	while (fgets(line, sizeof(line), file) != NULL)
		count += strstr(line, text) != NULL;
	return count;
}

TEST(the_queue_is_bounded_and_each_loss_is_logged)
{
	struct sockaddr_in address = { .sin_family = AF_INET,
				       .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
	socklen_t size = sizeof(address);
	int relay = socket(AF_INET, SOCK_STREAM, 0);
	int saved_stderr = dup(STDERR_FILENO);
	FILE *log = tmpfile();
	char url[64];

	assert_non_null(log);
	assert_int_equal(bind(relay, (struct sockaddr *)&address, size), 0);
	assert_int_equal(listen(relay, 1), 0);
	assert_int_equal(getsockname(relay, (struct sockaddr *)&address, &size), 0);
	snprintf(url, sizeof(url), "smtp://127.0.0.1:%d", ntohs(address.sin_port));

	const struct mail_options options = { .relay = url, .from = "us@example.org" };
	const struct mail_message message = { .to = SLICE("a@example.org"), .subject = "Subject" };
	dup2(fileno(log), STDERR_FILENO);
	for (int i = 0; i < 1002; i++)
		mail_queue_add(&options, &message);
	close(relay);
	mail_queue_stop();
	dup2(saved_stderr, STDERR_FILENO);
	close(saved_stderr);

	assert_int_equal(count_lines(log, "the queue has no room"), 2);
	assert_int_equal(count_lines(log, "no mail was sent to a@example.org"), 1002);
	fclose(log);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_queue_is_bounded_and_each_loss_is_logged),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
