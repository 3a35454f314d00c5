/*
 * Each line is built whole by the thread that logs it, as text or as JSON, and then handed to an
 * async_writer. Values often come from clients. They are therefore searched for tokens, cut to a
 * fixed length and escaped here, and no caller has to remember to do so.
 */
#include "base/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <syslog.h>
#include <unistd.h>

#include "base/async_writer.h"
#include "base/clock.h"
#include "base/datetime.h"
#include "base/file.h"
#include "base/json.h"
#include "base/metrics.h"
#include "base/redact.h"
#include "base/text.h"

enum {
	MAX_VALUE = 1024,
	/* Enough to recognise a secret that begins in what is shown. A client may send far more. */
	MAX_SEARCHED = 4 * MAX_VALUE,
};

static const struct {
	const char *name;
	uint8_t priority;
} levels[] = {
	[LOG_LEVEL_ERROR] = { "error", LOG_ERR },
	[LOG_LEVEL_WARNING] = { "warning", LOG_WARNING },
	[LOG_LEVEL_INFO] = { "info", LOG_INFO },
};

static struct metric dropped_lines = {
	.name = "didauthd_log_lines_dropped_total",
	.help = "Log lines lost because the log could not be written, or not fast enough.",
};

static atomic_bool uses_json;
static atomic_bool uses_syslog;
static atomic_bool events_use_syslog;

void log_as_json(void)
{
	uses_json = true;
}

void log_to_syslog(const char *name)
{
	openlog(name, LOG_PID, LOG_AUTH);
	uses_syslog = true;
}

void log_events_to_syslog(const char *name)
{
	openlog(name, LOG_PID, LOG_AUTH);
	events_use_syslog = true;
}

/* A line made for syslog begins with its priority, as one byte. */
static void send_to_syslog(struct slice line)
{
	struct slice rest = line;
	uint8_t priority;

	if (slice_take_u8(&rest, &priority) && priority <= LOG_DEBUG)
		syslog(priority, "%.*s", SLICE_ARG(rest));
	else
		syslog(LOG_INFO, "%.*s", SLICE_ARG(line));
}

/* False if they are lost. Half a line may have got through, which must not spoil the next. */
static bool send_to_stderr(struct slice lines, size_t *lost)
{
	static atomic_size_t unreported;

	if ((unreported == 0 || file_write_all(STDERR_FILENO, SLICE("\n"))) &&
	    file_write_all(STDERR_FILENO, lines)) {
		*lost += atomic_exchange(&unreported, 0);
		return true;
	}
	size_t count = 0;
	for (struct slice line; slice_take_next(&lines, '\n', &line);)
		count++;
	metric_add(&dropped_lines, NULL, NULL, (int64_t)count);
	unreported += *lost + count;
	return false;
}

static void write_lines(struct async_writer *writer, struct slice lines, size_t dropped)
{
	(void)writer;
	if (uses_syslog) {
		for (struct slice line; slice_take_next(&lines, '\n', &line);)
			send_to_syslog(line);
	} else if (!send_to_stderr(lines, &dropped)) {
		return;
	}
	if (dropped > 0)
		log_say(LOG_LEVEL_WARNING, "%zu log lines were dropped", dropped);
}

static struct async_writer log_writer = ASYNC_WRITER(write_lines);

void log_start(void)
{
	metric_add(&dropped_lines, NULL, NULL, 0); /* an alert needs the zero, to see it rise */
	async_writer_start(&log_writer);
}

void log_stop(void)
{
	async_writer_stop(&log_writer);
}

static const char *time_now(void)
{
	static _Thread_local int64_t stamped_s;
	static _Thread_local struct datetime_text stamp;
	int64_t now_ms = clock_wall_ms();

	if (now_ms / MS_PER_SECOND != stamped_s)
		stamp = datetime_format(now_ms);
	stamped_s = now_ms / MS_PER_SECOND;
	return stamp.text;
}

static void begin_line(struct buffer *line, enum log_level level)
{
	bool for_syslog = uses_syslog;

	if (for_syslog)
		buffer_add_u8(line, levels[level].priority);
	if (uses_json)
		buffer_printf(line, "{\"time\":\"%s\",\"level\":\"%s\"", time_now(),
			      levels[level].name);
	else if (!for_syslog)
		buffer_printf(line, "%s %s ", time_now(), levels[level].name);
}

static void end_line(struct buffer *line)
{
	buffer_add_text(line, uses_json ? "}\n" : "\n");
	if (!async_writer_add(&log_writer, line))
		metric_add(&dropped_lines, NULL, NULL, 1);
}

/* JSON cannot hold bytes that are not UTF-8, so the string has the same \xNN as a text line. */
static void add_json_member(struct buffer *line, const char *name, struct slice value)
{
	SCOPED_BUFFER(escaped);

	text_escape(&escaped, slice_head(value, MAX_VALUE), "\"\\");
	buffer_add_text(&escaped, value.len > MAX_VALUE ? "..." : "");
	json_write_name(line, name);
	json_write_string(line, buffer_slice(&escaped));
	line->failed |= escaped.failed;
}

static bool is_bare(uint8_t c)
{
	return byte_is_graphic(c) && c != '"' && c != '\\' && c != '=';
}

/* Escaping "=" too means that no client's text can pass for a field, even to a regex. */
static void add_text_field(struct buffer *line, const char *name, struct slice value)
{
	buffer_add_u8(line, ' ');
	buffer_add_text(line, name);
	buffer_add_u8(line, '=');
	if (value.len <= MAX_VALUE && slice_all(value, is_bare)) {
		buffer_add(line, value);
		return;
	}
	buffer_add_u8(line, '"');
	text_escape(line, slice_head(value, MAX_VALUE), "\"\\=");
	buffer_add_text(line, value.len > MAX_VALUE ? "...\"" : "\"");
}

static void add_field(struct buffer *line, const char *name, struct slice value)
{
	value = slice_head(value, MAX_SEARCHED);

	struct slice head = redact_head(value);
	SCOPED_BUFFER(redacted);

	if (head.len < value.len) {
		buffer_add(&redacted, head);
		buffer_add_text(&redacted, REDACTED);
		line->failed |= redacted.failed;
		value = buffer_slice(&redacted);
	}
	if (uses_json)
		add_json_member(line, name, value);
	else
		add_text_field(line, name, value);
}

void log_event(enum log_level level, const char *event, const struct log_field *fields,
	       size_t count)
{
	SCOPED_BUFFER(line);

	if (!events_use_syslog)
		begin_line(&line, level);
	if (uses_json)
		add_json_member(&line, "event", slice_of(event));
	else
		buffer_add_text(&line, event);
	for (size_t i = 0; i < count; i++)
		if (fields[i].value.len > 0)
			add_field(&line, fields[i].name, fields[i].value);
	if (events_use_syslog)
		syslog(levels[level].priority, "%s", buffer_text(&line));
	else
		end_line(&line);
}

PRINTF_LIKE(2, 0) static void say(enum log_level level, const char *format, va_list args)
{
	SCOPED_BUFFER(line);
	char sentence[MAX_VALUE];

	(void)vsnprintf(sentence, sizeof(sentence), format, args);
	redact_text(sentence);
	begin_line(&line, level);
	if (uses_json)
		add_json_member(&line, "message", slice_of(sentence));
	else
		text_escape(&line, slice_of(sentence), "");
	end_line(&line);
}

void log_say(enum log_level level, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	say(level, format, args);
	va_end(args);
}

void log_seldom(_Atomic int64_t *quiet_until, const char *format, ...)
{
	int64_t now = clock_steady_ms();
	va_list args;

	if (now < *quiet_until)
		return;
	*quiet_until = now + MS_PER_SECOND;
	va_start(args, format);
	say(LOG_LEVEL_WARNING, format, args);
	va_end(args);
}
