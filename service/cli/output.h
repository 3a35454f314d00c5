/*
 * What commands print. Any of it may quote untrusted text, such as a server's reply or a DID
 * document, so all of it is escaped before it reaches a terminal.
 */
#pragma once

#include "base/json.h"

/* One line of the result, on standard output. */
void print_line(const char *format, ...) PRINTF_LIKE(1, 2);
/* The same for names that people chose, whose joiners and no-break spaces are left as text. */
void print_with_names(const char *format, ...) PRINTF_LIKE(1, 2);
/* One line for the user, on standard error. */
void print_note(const char *format, ...) PRINTF_LIKE(1, 2);
/* Indented, on standard output. NULL, as from a json_pack() that failed, is FAULT_NO_MEMORY. */
MUST_USE bool print_json(const json_t *value, struct fault *why);

/* Appends a quoted cell that no spreadsheet takes for a formula. */
void output_add_csv_text(struct buffer *out, struct slice text);

/* {"status", "code", "message"}, or NULL if memory has run out. */
json_t *output_fault_json(const struct fault *why);
/* On standard error; with `as_json` on standard output too, unless a result is there already. */
void print_fault(const struct fault *why, bool as_json);
