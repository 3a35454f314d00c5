#include "net/imap_text.h"

bool imap_reports_outage(struct slice text)
{
	static const char *const codes[] = { "[UNAVAILABLE]", "[INUSE]", "[SERVERBUG]", "[LIMIT]" };

	for (size_t i = 0; i < COUNT_OF(codes); i++)
		if (slice_starts_nocase(slice_trim(text), codes[i]))
			return true;
	return false;
}
