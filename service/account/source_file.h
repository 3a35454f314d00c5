/* The accounts file: on each line an account, then its DIDs. All threads share one copy. */
#pragma once

#include "account/source.h"

/* Its state is a struct source_file, which is empty if no file is configured. */
extern const struct account_source account_source_file;

/* NULL on failure, with the path and line in the detail. */
MUST_USE struct source_file *source_file_parse(const char *path, struct slice text,
					       struct fault *why);

size_t source_file_count(const struct source_file *file);
/* How the file spells a name that is given in any ASCII case; empty if it has no such account. */
struct slice source_file_spelling(const struct source_file *file, struct slice name);
bool source_file_has_domain(const struct source_file *file, struct slice domain);

/* Whether any account has the word "keys-only" among its DIDs. */
bool source_file_has_keys_only(const struct source_file *file);
/*
 * FAULT_KEYS_ONLY if the name is similar to that of such an account: see account/name_fold.h.
 * Only local parts are compared, unless `by_domain` is set and both names have a domain.
 */
MUST_USE bool source_file_check_not_keys_only(const struct source_file *file, struct slice name,
					      bool by_domain, struct fault *why);
/* Appends, as 16-bit fields, the keys-only accounts whose local part is similar to this name's. */
MUST_USE bool source_file_list_keys_only(const struct source_file *file, struct slice name,
					 struct buffer *out, struct fault *why);
