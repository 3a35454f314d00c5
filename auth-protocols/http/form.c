#include "http/form.h"

#include "base/codec.h"

static bool decode(struct buffer *out, struct slice text, struct fault *why)
{
	struct slice word;

	while (slice_take_until(&text, '+', &word)) {
		if (!percent_decode(out, word, why))
			return false;
		buffer_add_u8(out, ' ');
	}
	return percent_decode(out, text, why) && buffer_check(out, why);
}

bool http_form_field(struct slice body, const char *name, struct buffer *out, struct fault *why)
{
	struct slice field;
	struct slice key;
	bool found = false;

	while (slice_take_next(&body, '&', &field)) {
		if (!slice_take_next(&field, '=', &key) || !slice_is(key, name))
			continue;
		if (found)
			return refuse(why, FAULT_MALFORMED, "\"%s\" comes twice", name);
		found = true;
		if (!decode(out, field, why))
			return refuse_within(why, "\"%s\"", name);
	}
	return true;
}
