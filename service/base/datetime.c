#include "base/datetime.h"

#include <time.h>

#include "base/clock.h"

static bool take_number(struct slice *in, size_t digits, unsigned max, int *out)
{
	struct slice text;
	uint64_t value;

	if (!slice_take(in, digits, &text) || !slice_to_number(text, max, &value))
		return false;
	*out = (int)value;
	return true;
}

static bool take_date(struct slice *in, int64_t *seconds)
{
	int year, month, day;

	if (!take_number(in, 4, 9999, &year) || !slice_skip(in, "-") ||
	    !take_number(in, 2, 12, &month) || !slice_skip(in, "-") ||
	    !take_number(in, 2, 31, &day))
		return false;

	/* timegm() carries a day that does not exist into another month. */
	struct tm date = { .tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day };
	*seconds = timegm(&date);
	return date.tm_mon == month - 1;
}

static bool take_hours_and_minutes(struct slice *in, int64_t *seconds)
{
	int hours, minutes;

	if (!take_number(in, 2, 23, &hours) || !slice_skip(in, ":") ||
	    !take_number(in, 2, 59, &minutes))
		return false;
	*seconds = (hours * 60 + minutes) * 60;
	return true;
}

static bool take_fraction(struct slice *in, int64_t *ms)
{
	*ms = 0;
	if (!slice_skip(in, "."))
		return true;

	struct slice digits = slice_take_while(in, byte_is_digit);
	uint8_t digit;
	if (digits.len == 0)
		return false;
	for (int weight = 100; weight > 0 && slice_take_u8(&digits, &digit); weight /= 10)
		*ms += (digit - '0') * weight;
	return true;
}

static bool take_offset(struct slice *in, int64_t *seconds)
{
	*seconds = 0;
	if (slice_skip(in, "Z") || slice_skip(in, "z"))
		return true;
	if (slice_skip(in, "+"))
		return take_hours_and_minutes(in, seconds);
	if (!slice_skip(in, "-") || !take_hours_and_minutes(in, seconds))
		return false;
	*seconds = -*seconds;
	return true;
}

bool datetime_parse(struct slice text, int64_t *wall_ms)
{
	int64_t date, clock, fraction, offset;
	int seconds;

	*wall_ms = 0;
	if (!take_date(&text, &date) || !(slice_skip(&text, "T") || slice_skip(&text, "t")) ||
	    !take_hours_and_minutes(&text, &clock) || !slice_skip(&text, ":") ||
	    !take_number(&text, 2, 60, &seconds) || !take_fraction(&text, &fraction) ||
	    !take_offset(&text, &offset) || text.len > 0)
		return false;
	*wall_ms = (date + clock + seconds - offset) * MS_PER_SECOND + fraction;
	return true;
}

struct datetime_text datetime_format(int64_t wall_ms)
{
	struct datetime_text out = { "" };
	time_t seconds = (time_t)(wall_ms / MS_PER_SECOND);
	struct tm parts;

	if (gmtime_r(&seconds, &parts) != NULL)
		strftime(out.text, sizeof(out.text), "%FT%TZ", &parts);
	return out;
}
