/* UTF-8, and showing untrusted text safely. */
#pragma once

#include "base/buffer.h"

/* The next character. False at the end, and at bytes that are not well-formed UTF-8. */
MUST_USE bool text_take_char(struct slice *in, uint32_t *out);
void text_add_char(struct buffer *out, uint32_t character);
bool text_is_utf8(struct slice text);
/* Of ASCII letters alone, in place. */
void text_lower(char *text);

/* False for controls, and for characters that are invisible or reorder or break a line. */
bool text_char_is_printable(uint32_t character);
bool text_is_printable(struct slice text);

/* Names what pasting from a page or a word processor leaves behind, such as no-break spaces. */
MUST_USE bool text_check_typed(struct slice text, struct fault *why);

/* Safe for a log or a terminal: what is not printable, or is listed in `also`, becomes \xNN. */
void text_escape(struct buffer *out, struct slice text, const char *also);
