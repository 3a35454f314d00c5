/* Dates and times as RFC 3339 writes them, such as 2030-01-31T12:00:00.5+01:00. */
#pragma once

#include "base/slice.h"

/* Gives milliseconds since 1970. The offset or "Z" must be there, and the day must exist. */
MUST_USE bool datetime_parse(struct slice text, int64_t *wall_ms);

struct datetime_text {
	char text[32];
};

/* In UTC and whole seconds. Empty for a time beyond the calendar. */
struct datetime_text datetime_format(int64_t wall_ms);
