/* RFC 4422, section 3.1. */
#include "sasl/front.h"

static bool is_name_byte(uint8_t c)
{
	return (c >= 'A' && c <= 'Z') || byte_is_digit(c) || c == '-' || c == '_';
}

bool sasl_is_mechanism_name(struct slice name)
{
	return name.len > 0 && name.len <= SASL_MAX_MECHANISM && slice_all(name, is_name_byte);
}

bool sasl_name_is_bound(struct slice name)
{
	return slice_ends(name, "-PLUS");
}
