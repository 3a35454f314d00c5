/* Writes a Redis command: its number of words, then each of them. Any bytes are one word. */
#pragma once

#include "base/buffer.h"

/* Empties the buffer first, and gives it a fresh start if a write to it has failed. */
void resp_begin(struct buffer *out, unsigned word_count, const char *name);
/*
 * EVAL with one key, or none if that is empty. Not EVALSHA: the texts are short, and this way no
 * restart can make Redis forget them.
 */
void resp_begin_script(struct buffer *out, struct slice script, struct slice key,
		       unsigned argument_count);
void resp_add(struct buffer *out, struct slice word);
/* One word in two parts. Returns where in the buffer it begins. */
size_t resp_add_joined(struct buffer *out, struct slice head, struct slice tail);
void resp_add_number(struct buffer *out, uint64_t number);
