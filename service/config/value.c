#include "config/value.h"

#include <limits.h>
#include <string.h>

#include "base/file.h"

enum {
	MAX_CONTENTS = 1024 * 1024
};

struct unit {
	const char *names; /* separated by spaces, in lower case */
	unsigned scale;
};

/* The first unit of each kind is that of a bare number. */
static const struct {
	const char *expected;
	struct unit units[5];
} quantities[] = {
	[SETTING_NUMBER] = { .expected = "a whole number", .units = { { "", 1 } } },
	[SETTING_DURATION] = { .expected = "a time such as 500ms, 30s, 5m, 2h or 7d",
			       .units = { { "s sec", 1000 },
					  { "ms", 1 },
					  { "m min", 60000 },
					  { "h", 3600000 },
					  { "d", 86400000 } } },
	[SETTING_SIZE] = { .expected = "a size such as 4096, 256KiB or 16MiB",
			   .units = { { "b", 1 },
				      { "k kb kib", 1U << 10 },
				      { "m mb mib", 1U << 20 },
				      { "g gb gib", 1U << 30 } } },
};

static bool parse_quantity(enum setting_kind kind, struct slice text, uint64_t *out)
{
	const struct unit *units = quantities[kind].units;
	struct slice digits = slice_take_while(&text, byte_is_digit);

	for (size_t i = 0; i < COUNT_OF(quantities[kind].units); i++) {
		if ((text.len == 0 ||
		     slice_lists_nocase(slice_of(units[i].names), slice_trim(text))) &&
		    slice_to_number(digits, UINT_MAX, out)) {
			*out *= units[i].scale;
			return true;
		}
	}
	return false;
}

static bool store_quantity(const struct config_setting *setting, struct slice text, unsigned *out,
			   struct fault *why)
{
	uint64_t value;
	uint64_t min;
	uint64_t max;

	if (!parse_quantity(setting->kind, text, &value))
		return refuse(why, FAULT_BAD_SETTING, "\"%.*s\" is not %s", SLICE_ARG(text),
			      quantities[setting->kind].expected);
	if (!parse_quantity(setting->kind, slice_of(setting->min), &min) ||
	    !parse_quantity(setting->kind, slice_of(setting->max), &max) || value < min ||
	    value > max)
		return refuse(why, FAULT_BAD_SETTING, "%.*s is not between %s and %s",
			      SLICE_ARG(text), setting->min, setting->max);
	*out = (unsigned)value;
	return true;
}

static bool store_flag(struct slice text, bool *out, struct fault *why)
{
	*out = slice_lists_nocase(SLICE("yes true on 1"), text);
	if (!*out && !slice_lists_nocase(SLICE("no false off 0"), text))
		return refuse(why, FAULT_BAD_SETTING, "\"%.*s\" is not yes or no", SLICE_ARG(text));
	return true;
}

static bool store_text(const struct config_setting *setting, struct slice text, bool names_file,
		       struct arena *a, const char **out, struct fault *why)
{
	SCOPED_BUFFER(contents);

	*out = arena_text(a, text);
	if (*out != NULL && text.len > 0 && (names_file || setting->kind == SETTING_CONTENTS)) {
		bool was_read = names_file ? file_read_secret(*out, &contents, why)
					   : file_read_text(*out, MAX_CONTENTS, &contents, why);

		if (!was_read)
			return false;
		if (contents.len == 0)
			return refuse(why, FAULT_BAD_FILE, "%s is empty", *out);
		*out = arena_text(a, buffer_slice(&contents));
	}
	if (*out == NULL)
		return out_of_memory(why);
	return setting->check == NULL || setting->check(slice_of(*out), why);
}

static bool is_text(enum setting_kind kind)
{
	return kind == SETTING_TEXT || kind == SETTING_SECRET || kind == SETTING_CONTENTS;
}

bool config_value_store(const struct config_setting *setting, struct slice text, bool names_file,
			void *base, struct arena *a, struct fault *why)
{
	void *member = (char *)base + setting->offset;

	if (is_text(setting->kind))
		return store_text(setting, text, names_file, a, member, why);
	if (setting->kind == SETTING_FLAG)
		return store_flag(text, member, why);
	if (setting->kind == SETTING_MODE)
		return listen_address_parse_mode(text, member, why);
	return store_quantity(setting, text, member, why);
}

bool config_value_equal(const struct config_setting *setting, const void *base, const void *other)
{
	const void *a = (const char *)base + setting->offset;
	const void *b = (const char *)other + setting->offset;

	if (is_text(setting->kind))
		return strcmp(*(const char *const *)a, *(const char *const *)b) == 0;
	return memcmp(a, b, setting->kind == SETTING_FLAG ? sizeof(bool) : sizeof(unsigned)) == 0;
}
