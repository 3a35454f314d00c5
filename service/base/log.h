/*
 * The daemon's log: a line an event, on standard error or to syslog.
 * Everything is escaped here, and tokens are redacted.
 */
#pragma once

#include "base/slice.h"

enum log_level {
	LOG_LEVEL_ERROR,
	LOG_LEVEL_WARNING,
	LOG_LEVEL_INFO
};

struct log_field {
	const char *name;
	struct slice value; /* an empty one is left out */
};

/* "TIME LEVEL event name=value ...", with values quoted where they need it. */
void log_event(enum log_level level, const char *event, const struct log_field *fields,
	       size_t count);
/* A sentence for the operator. */
void log_say(enum log_level level, const char *format, ...) PRINTF_LIKE(2, 3);
/* The same as a warning, but once a second at most for each *quiet_until, which starts as zero. */
void log_seldom(_Atomic int64_t *quiet_until, const char *format, ...) PRINTF_LIKE(2, 3);

/* Between these calls a thread does the writing. Outside them each line is written at once. */
void log_start(void);
void log_stop(void);

/* From now on, each line is a JSON object. */
void log_as_json(void);
/* From now on, lines go to syslog's auth facility. `name` must stay valid. */
void log_to_syslog(const char *name);
/* The same for events alone: a command's warnings are for whoever runs it. */
void log_events_to_syslog(const char *name);
