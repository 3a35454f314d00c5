#include "account/entry_name.h"

#include <unictype.h>

#include "base/text.h"

enum {
	NO_BREAK_SPACE = 0x00a0,
	ZERO_WIDTH_NON_JOINER = 0x200c,
	ZERO_WIDTH_JOINER = 0x200d,
	NARROW_NO_BREAK_SPACE = 0x202f,
	BLANK_BRAILLE_PATTERN = 0x2800,
};

/* A log escapes these four, but Persian, French and emoji cannot be written without them. */
bool entry_name_allows(uint32_t c)
{
	return text_char_is_printable(c) || c == NO_BREAK_SPACE || c == NARROW_NO_BREAK_SPACE ||
	       c == ZERO_WIDTH_NON_JOINER || c == ZERO_WIDTH_JOINER;
}

static bool is_visible(uint32_t c)
{
	return !uc_is_general_category_withtable(c, UC_CATEGORY_MASK_M | UC_CATEGORY_MASK_Z |
							    UC_CATEGORY_MASK_Cf) &&
	       !uc_is_property_default_ignorable_code_point(c) && c != BLANK_BRAILLE_PATTERN;
}

bool entry_name_check(struct slice name, struct fault *why)
{
	size_t count = 0;
	bool visible = false;

	for (uint32_t c; text_take_char(&name, &c); count++) {
		if (!entry_name_allows(c))
			return refuse(why, FAULT_MALFORMED,
				      "a name cannot hold the invisible character U+%04X", c);
		if (is_visible(c))
			visible = true;
	}
	if (name.len > 0 || !visible || count > ENTRY_MAX_NAME)
		return refuse(why, FAULT_MALFORMED, "a name has 1 to %d printable characters",
			      ENTRY_MAX_NAME);
	return true;
}
