/* How alike two words are, for finding the one that a misspelt word was meant to be. */
#pragma once

#include "base/slice.h"

/* The Levenshtein distance, over at most 64 bytes of each. `a` counts in lower case. */
size_t edit_distance(struct slice a, struct slice b);
