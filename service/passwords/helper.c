#include "passwords/helper.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "passwords/helper_main.h"
#include "passwords/helper_wire.h"

enum {
	SOCKET_KIND = SOCK_SEQPACKET | SOCK_CLOEXEC,
	MAX_IDLE = 32,
	MAX_USES = 1000, /* of one checker, since some PAM modules leak */
};

struct checker {
	int fd;
	unsigned uses;
};

static struct {
	pid_t pid; /* zero if there is none */
	int control;
	pthread_mutex_t lock;
	struct checker idle[MAX_IDLE];
	size_t idle_count;
} helper = { .control = -1, .lock = PTHREAD_MUTEX_INITIALIZER };

static bool unreachable(struct fault *why)
{
	return refuse(why, FAULT_BACKEND_UNAVAILABLE, "cannot reach the helper process: %s",
		      strerror(errno));
}

bool helper_start(const struct helper_plan *plan, struct fault *why)
{
	int ends[2];

	if (socketpair(AF_UNIX, SOCKET_KIND, 0, ends) != 0)
		return unreachable(why);
	pid_t pid = fork();
	if (pid == 0) {
		close(ends[0]);
		helper_main(ends[1], plan);
	}
	helper.pid = pid > 0 ? pid : 0;
	helper.control = ends[0];
	if (pid < 0)
		unreachable(why);
	close(ends[1]);
	return pid > 0;
}

void helper_stop(bool clean_up)
{
	if (clean_up && helper.pid != 0)
		(void)!helper_send_command(helper.control, HELPER_CLEAN_UP, -1);
	shutdown(helper.control, SHUT_RDWR);
	if (helper.pid != 0)
		(void)TEMP_FAILURE_RETRY(waitpid(helper.pid, NULL, 0));
	helper.pid = 0;
}

bool helper_has_died(void)
{
	if (helper.pid == 0 || waitpid(helper.pid, NULL, WNOHANG) != helper.pid)
		return false;
	helper.pid = 0;
	return true;
}

static bool take_idle(struct checker *out)
{
	pthread_mutex_lock(&helper.lock);
	bool any = helper.idle_count > 0;
	if (any)
		*out = helper.idle[--helper.idle_count];
	pthread_mutex_unlock(&helper.lock);
	return any;
}

static void keep_idle(struct checker *checker)
{
	pthread_mutex_lock(&helper.lock);
	if (++checker->uses < MAX_USES && helper.idle_count < MAX_IDLE) {
		helper.idle[helper.idle_count++] = *checker;
		checker->fd = -1;
	}
	pthread_mutex_unlock(&helper.lock);
}

/* A checker ends when its socket closes. */
static void close_checker(struct checker *checker)
{
	file_close(&checker->fd);
}

static bool send_to_checker(const struct buffer *packet, struct checker *out, struct fault *why)
{
	int ends[2];

	while (take_idle(out)) {
		if (helper_send(out->fd, packet))
			return true;
		close_checker(out);
	}
	if (socketpair(AF_UNIX, SOCKET_KIND, 0, ends) != 0)
		return unreachable(why);
	*out = (struct checker){ .fd = ends[0] };
	bool sent = helper_send_command(helper.control, HELPER_SERVE, ends[1]) &&
		    helper_send(out->fd, packet);
	if (!sent)
		unreachable(why);
	close(ends[1]);
	return sent;
}

static bool await_answer(int fd, const struct password_question *question, struct buffer *out,
			 struct fault *why)
{
	while (clock_steady_ms() < question->deadline_ms) {
		struct pollfd readable = { .fd = fd, .events = POLLIN };

		if (poll(&readable, 1, (int)password_time_left_ms(question)) <= 0)
			continue;
		if (helper_receive(fd, out))
			return true;
		if (clock_steady_ms() < question->deadline_ms - 1)
			return refuse(why, FAULT_BACKEND_UNAVAILABLE, "the checking process died");
	}
	return refuse(why, FAULT_TIMEOUT, "no verdict in time, so the check was ended");
}

bool helper_ask(const struct password_question *question, struct password_finding *out,
		struct fault *why)
{
	SCOPED(close_checker) struct checker checker = { .fd = -1 };
	SCOPED_BUFFER(packet);
	SCOPED_BUFFER(answer);

	helper_write_question(&packet, question);
	if (!buffer_check(&packet, why) || !send_to_checker(&packet, &checker, why) ||
	    !await_answer(checker.fd, question, &answer, why))
		return false;
	keep_idle(&checker);
	return helper_read_answer(buffer_slice(&answer), out, why);
}
