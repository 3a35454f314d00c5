/*
 * Reads a list of accounts: one name on each line, or a table as spreadsheets export it, with
 * commas, semicolons or tabs. Every command that takes many accounts uses this.
 */
#pragma once

#include "base/json.h"

enum {
	ACCOUNT_LIST_MAX_BYTES = 32 * 1024 * 1024,
	ACCOUNT_LIST_MAX_ROWS = 200000,
	ACCOUNT_LIST_MAX_COLUMNS = 256
};

/*
 * `text` is as file_read_text() gives it. `column` is the heading above the names, or empty to find
 * that out. Gives an array of valid names, each once and in their order. NULL on failure, with
 * FAULT_BAD_FILE and the line: a list that is empty, ambiguous or has one bad name gives none.
 */
MUST_USE json_t *account_list_read(struct slice text, struct slice column, struct fault *why);
/*
 * The same, but each item is [NAME, TEXT], with the text of the column whose heading is `other`.
 * If that is empty, so is each text.
 */
MUST_USE json_t *account_list_read_pairs(struct slice text, struct slice column, struct slice other,
					 struct fault *why);
