#include "vc/vocabulary.h"

enum {
	MAX_TYPE = 512
};

bool credential_type_check(struct slice type, struct fault *why)
{
	if (type.len == 0 || type.len > MAX_TYPE || !slice_all(type, byte_is_graphic) ||
	    slice_has_any(type, "@<>"))
		return refuse(why, FAULT_BAD_SETTING,
			      "expected one name or URL in ASCII, of up to %d bytes, without "
			      "blanks or @<>",
			      MAX_TYPE);
	return true;
}
