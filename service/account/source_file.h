/* The accounts file: an account a line, then its DIDs. Read once, then shared by all threads. */
#pragma once

#include "account/keys_only.h"

/* NULL on failure, with the file and line in the detail. */
MUST_USE struct source_file *source_file_read_file(const char *path, struct fault *why);
MUST_USE struct source_file *source_file_read_text(const char *name, struct slice text,
						   struct fault *why);
/* Takes NULL. */
void source_file_free(struct source_file *accounts);

size_t source_file_count(const struct source_file *accounts);
/* Those that have the word "keys-only" among their DIDs. */
const struct keys_only *source_file_keys_only(const struct source_file *accounts);
/* How the file spells a name that is given in any case; empty if it has no such account. */
struct slice source_file_spelling(const struct source_file *accounts, struct slice name);
/* Whether the file has that account with at least one DID. */
bool source_file_gives_did(const struct source_file *accounts, struct slice name);
bool source_file_has_domain(const struct source_file *accounts, struct slice domain);
/* The account that lists the DID; empty if none does. */
struct slice source_file_owner_of(const struct source_file *accounts, struct slice did);
