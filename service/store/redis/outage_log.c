#include "store/redis/outage_log.h"

#include <stdarg.h>
#include <stdio.h>

void outage_log_init(struct outage_log *log, const struct redis_url *url, bool silent)
{
	*log = (struct outage_log){ .lock = PTHREAD_MUTEX_INITIALIZER, .silent = silent };
	if (url->kind == REDIS_SENTINEL)
		snprintf(log->server, sizeof(log->server), "Redis \"%s\"", url->primary);
	else if (url->kind == REDIS_CLUSTER)
		snprintf(log->server, sizeof(log->server), "Redis Cluster");
	else
		snprintf(log->server, sizeof(log->server), "Redis at %s",
			 endpoint_format(&url->endpoints[0]).text);
}

void outage_log_say(const struct outage_log *log, enum log_level level, const char *format, ...)
{
	char text[2 * sizeof(struct fault)];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	if (!log->silent)
		log_say(level, "%s %s", log->server, text);
}

static void set_failing(struct outage_log *log, bool *failing, bool value)
{
	if (*failing != value)
		log->failing_links = value ? log->failing_links + 1 : log->failing_links - 1;
	*failing = value;
}

void outage_log_fail(struct outage_log *log, bool *failing, const struct fault *why)
{
	uint64_t cause = UINT64_C(1) << why->code % 64;

	pthread_mutex_lock(&log->lock);
	set_failing(log, failing, true);
	if (!(log->causes_told & cause))
		outage_log_say(log, LOG_LEVEL_ERROR, "is unavailable: %s", why->detail);
	log->causes_told |= cause;
	log->told_ready = false;
	pthread_mutex_unlock(&log->lock);
}

void outage_log_recover(struct outage_log *log, bool *failing)
{
	pthread_mutex_lock(&log->lock);
	set_failing(log, failing, false);
	if (log->failing_links == 0 && !log->told_ready) {
		outage_log_say(log, LOG_LEVEL_INFO, "is ready");
		log->told_ready = true;
		log->causes_told = 0;
	}
	pthread_mutex_unlock(&log->lock);
}

void outage_log_leave(struct outage_log *log, bool *failing)
{
	pthread_mutex_lock(&log->lock);
	set_failing(log, failing, false);
	pthread_mutex_unlock(&log->lock);
}

void outage_log_note_start(struct outage_log *log, int64_t since_ms, bool link_was_ready)
{
	pthread_mutex_lock(&log->lock);
	if (since_ms > log->since_ms) {
		if (link_was_ready)
			outage_log_say(
				log, LOG_LEVEL_WARNING,
				"may have lost data: login tokens made before now are refused");
		log->since_ms = since_ms;
	}
	pthread_mutex_unlock(&log->lock);
}
