/* Words that an operator writes after mistaking a list or text setting for a boolean. */
#pragma once

#include "base/slice.h"

/* Such as yes or all. As a name it matches nothing, which is the opposite of what was meant. */
static inline bool word_means_all(struct slice word)
{
	return slice_lists_nocase(
		SLICE("yes true on 1 all any always enabled required everyone everything"), word);
}

/* Such as no or none. As a name it matches nothing, which is what was meant. */
static inline bool word_means_none(struct slice word)
{
	return slice_lists_nocase(SLICE("no false off 0 none never disabled"), word);
}
