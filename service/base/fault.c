#include "base/fault.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/redact.h"

static const struct {
	const char *name;
	bool temporary;
} codes[] = {
#define X(constant, name, temporary) { name, temporary },
	FAULT_CODES(X)
#undef X
};

const char *fault_name(enum fault_code code)
{
	return codes[code].name;
}

bool fault_is_temporary(enum fault_code code)
{
	return codes[code].temporary;
}

bool fault_from_name(struct slice name, enum fault_code *out)
{
	*out = FAULT_INTERNAL;
	for (size_t i = 0; i < COUNT_OF(codes); i++) {
		if (slice_is(name, codes[i].name)) {
			*out = (enum fault_code)i;
			return true;
		}
	}
	return false;
}

void fault_set(struct fault *why, enum fault_code code, const char *format, ...)
{
	char detail[sizeof(why->detail)]; /* an argument may be why->detail itself */
	va_list args;

	va_start(args, format);
	(void)vsnprintf(detail, sizeof(detail), format, args);
	va_end(args);
	redact_text(detail);
	why->code = code;
	memcpy(why->detail, detail, strlen(detail) + 1);
}

void fault_prefix(struct fault *why, const char *format, ...)
{
	char context[sizeof(why->detail) / 2]; /* a long context must not push the cause out */
	va_list args;

	va_start(args, format);
	(void)vsnprintf(context, sizeof(context), format, args);
	va_end(args);
	redact_text(context); /* by itself, so that the cause is kept */
	fault_set(why, why->code, "%s: %s", context, why->detail);
}
