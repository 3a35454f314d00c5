/* Turns what every worker finds at every attempt into one log line for each change of state. */
#pragma once

#include <pthread.h>

#include "base/log.h"
#include "net/address.h"
#include "store/redis/url.h"

struct outage_log {
	pthread_mutex_t lock;
	char server[sizeof("Redis at ") + sizeof(struct endpoint_text)];
	bool silent;
	unsigned failing_links;
	uint64_t causes_told; /* a bit for each fault code, in the present outage */
	bool told_ready;
	int64_t since_ms;
};

void outage_log_init(struct outage_log *log, const struct redis_url *url, bool silent);
/* A line that begins with the server's name. */
void outage_log_say(const struct outage_log *log, enum log_level level, const char *format, ...)
	PRINTF_LIKE(3, 4);

/* `failing` is a flag that each link keeps for these, false at first. */
void outage_log_fail(struct outage_log *log, bool *failing, const struct fault *why);
void outage_log_recover(struct outage_log *log, bool *failing);
void outage_log_leave(struct outage_log *log, bool *failing);

/* Warns when a set of the replay cache has had to start afresh. */
void outage_log_note_start(struct outage_log *log, int64_t since_ms, bool link_was_ready);
