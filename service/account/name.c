#include "account/name.h"

#include "base/text.h"

bool account_name_check(struct slice name, struct fault *why)
{
	if (name.len == 0 || name.len > ACCOUNT_NAME_MAX)
		return refuse(why, FAULT_MALFORMED, "an account's name has 1 to %d bytes",
			      ACCOUNT_NAME_MAX);
	if (!text_is_printable(name) || slice_has_any(name, " \"%*,/:;<>\\") ||
	    slice_starts(name, ".") || slice_starts(name, "-"))
		return refuse(why, FAULT_MALFORMED,
			      "an account's name has no blanks, none of \"%%*,/:;<>\\ and no "
			      "leading . or -, unlike %.*s",
			      SLICE_ARG(name));
	return true;
}
