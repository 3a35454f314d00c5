/* The flags of the commands that take a list of accounts. */
#pragma once

#include "base/json.h"
#include "cli/command.h"

extern const struct flag list_file_flag;
extern const struct flag list_column_flag;

/* Reads --file as account_list_read_pairs() does. `other_heading` may be NULL. */
MUST_USE json_t *list_flags_read(const struct command_line *args, const char *other_heading,
				 struct fault *why);
/* Sets *names to an array if --file was given, and otherwise to NULL. */
MUST_USE bool list_flags_read_names(const struct command_line *args, json_t **names,
				    struct fault *why);
