/*
 * For LD_PRELOAD: puts the wall clock ahead by the seconds that the symbolic link CLOCK_AHEAD_LINK
 * holds at each reading, and the steady clock by those of STEADY_AHEAD_LINK. libfaketime would do,
 * but it allocates, and deadlocks in Redis's jemalloc.
 */
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

static long seconds_ahead(const char *variable)
{
	const char *link = getenv(variable);
	char text[32] = "";

	if (link == NULL || syscall(SYS_readlinkat, -1, link, text, sizeof(text) - 1) < 0)
		return 0;
	return strtol(text, NULL, 10);
}

int clock_gettime(clockid_t clock_id, struct timespec *tp)
{
	int result = (int)syscall(SYS_clock_gettime, clock_id, tp);

	if (result == 0 && clock_id == CLOCK_REALTIME)
		tp->tv_sec += seconds_ahead("CLOCK_AHEAD_LINK");
	if (result == 0 && (clock_id == CLOCK_MONOTONIC || clock_id == CLOCK_MONOTONIC_COARSE))
		tp->tv_sec += seconds_ahead("STEADY_AHEAD_LINK");
	return result;
}

int gettimeofday(struct timeval *restrict tv, void *restrict tz)
{
	int result = (int)syscall(SYS_gettimeofday, tv, tz);

	if (result == 0)
		tv->tv_sec += seconds_ahead("CLOCK_AHEAD_LINK");
	return result;
}

time_t time(time_t *timer)
{
	struct timespec now = { 0 };

	clock_gettime(CLOCK_REALTIME, &now);
	if (timer != NULL)
		*timer = now.tv_sec;
	return now.tv_sec;
}
