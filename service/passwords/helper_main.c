/*
 * All the code that runs as root once the daemon has dropped its privileges.
 *
 * The helper's main loop reads one-byte commands from the daemon. For each socket that it is sent,
 * it forks a checker, which reads questions from that socket and puts them to the back end, such as
 * PAM. Passwords reach only the checkers. Each arms a timer before a check, so that the kernel
 * kills it if a module hangs.
 */
#include "passwords/helper_main.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <syslog.h>
#include <time.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "passwords/helper_wire.h"

enum {
	CONTROL = 3,
	MAX_CHECKERS = 1024,
	NS_PER_MS = 1000000
};

/* Zero disarms. */
static bool arm(timer_t timer, unsigned ms)
{
	const struct itimerspec when = { .it_value = { ms / MS_PER_SECOND,
						       (long)(ms % MS_PER_SECOND) * NS_PER_MS } };

	return timer_settime(timer, 0, &when, NULL) == 0;
}

static bool answer_one(int fd, password_check_fn *check, timer_t kill_timer)
{
	SCOPED(password_finding_free) struct password_finding finding = { 0 };
	struct password_question question;
	struct fault why = { 0 };
	SCOPED_BUFFER(packet);
	SCOPED_BUFFER(answer);
	SCOPED_ARENA(a);

	if (!helper_receive(fd, &packet) ||
	    !helper_read_question(buffer_slice(&packet), &a, &question) ||
	    !arm(kill_timer, password_time_left_ms(&question)))
		return false;
	bool accepted = check(NULL, &question, &finding, &why);
	helper_write_answer(&answer, &finding, accepted ? NULL : &why);
	return arm(kill_timer, 0) && helper_send(fd, &answer);
}

/* The timer's signal is SIGKILL, which no module can block, catch or reset. */
static _Noreturn void run_checker(int fd, password_check_fn *check)
{
	struct sigevent event = { .sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGKILL };
	timer_t kill_timer;
	sigset_t none;

	close(CONTROL);
	signal(SIGCHLD, SIG_DFL);
	sigemptyset(&none);
	if (sigprocmask(SIG_SETMASK, &none, NULL) != 0 || setpgid(0, 0) != 0 ||
	    prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 ||
	    timer_create(CLOCK_MONOTONIC, &event, &kill_timer) != 0)
		_exit(EXIT_FAILURE);
	while (answer_one(fd, check, kill_timer))
		continue;
	_exit(EXIT_SUCCESS);
}

/*
 * Returns how many checkers have ended. The process group of one that was killed is killed too,
 * before it is reaped, since until then its id cannot be reused.
 */
static size_t reap(void)
{
	for (size_t count = 0;; count++) {
		siginfo_t child = { 0 };

		if (waitid(P_ALL, 0, &child, WEXITED | WNOHANG | WNOWAIT) != 0 || child.si_pid == 0)
			return count;
		if (child.si_code != CLD_EXITED)
			kill(-child.si_pid, SIGKILL);
		waitpid(child.si_pid, NULL, 0);
	}
}

static void do_nothing(int number)
{
	(void)number;
}

/*
 * Signals to the whole service must not cut short the logins that the daemon is draining. They
 * are caught, not ignored, since programs that a module runs would go on ignoring them.
 */
static bool catch_signals(void)
{
	static const int numbers[] = { SIGTERM, SIGINT, SIGHUP, SIGPIPE, SIGCHLD };
	const struct sigaction action = { .sa_handler = do_nothing, .sa_flags = SA_RESTART };
	sigset_t children;

	for (size_t i = 0; i < COUNT_OF(numbers); i++)
		if (sigaction(numbers[i], &action, NULL) != 0)
			return false;
	sigemptyset(&children);
	sigaddset(&children, SIGCHLD);
	return sigprocmask(SIG_BLOCK, &children, NULL) == 0;
}

static bool isolate(int control)
{
	/* Otherwise a module's syslog() would write to a descriptor that is closed below. */
	closelog();

	int null = dup2(control, CONTROL) == CONTROL ? open("/dev/null", O_RDWR) : -1;

	for (int fd = 0; fd < CONTROL; fd++)
		if (dup2(null, fd) != fd)
			return false;
	closefrom(CONTROL + 1);
	prctl(PR_SET_NAME, "didauthd-helper");
	return setrlimit(RLIMIT_CORE, &(struct rlimit){ 0 }) == 0 &&
	       prctl(PR_SET_DUMPABLE, 0) == 0 && catch_signals();
}

/* False when the helper is to end. */
static bool run_command(const struct helper_plan *plan, size_t *checkers)
{
	SCOPED(file_close) int fd = -1;
	uint8_t command;

	if (!helper_receive_command(CONTROL, &command, &fd))
		return false;
	if (command == HELPER_CLEAN_UP)
		for (const char *const *path = plan->leftovers; *path != NULL; path++)
			unlink(*path);
	if (command != HELPER_SERVE)
		return false;
	if (fd >= 0 && plan->check != NULL && *checkers < MAX_CHECKERS) {
		pid_t child = fork();

		if (child == 0)
			run_checker(fd, plan->check);
		*checkers += child > 0;
	}
	return true;
}

void helper_main(int control, const struct helper_plan *plan)
{
	size_t checkers = 0;
	sigset_t none;

	if (!isolate(control))
		_exit(EXIT_FAILURE);
	sigemptyset(&none);
	for (;;) {
		struct pollfd readable = { .fd = CONTROL, .events = POLLIN };

		/* SIGCHLD is let through only here, and ends the wait. */
		if (ppoll(&readable, 1, NULL, &none) > 0 && !run_command(plan, &checkers))
			break;
		checkers -= reap();
	}
	_exit(EXIT_SUCCESS);
}
