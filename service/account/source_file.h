/* The accounts file: an account a line, then its DIDs. Read once, then shared by all threads. */
#pragma once

#include "account/keys_only.h"

/* NULL on failure, with the file and line in the detail. */
MUST_USE struct accounts *accounts_read_file(const char *path, struct fault *why);
MUST_USE struct accounts *accounts_read_text(const char *name, struct slice text,
					     struct fault *why);
/* Takes NULL. */
void accounts_free(struct accounts *accounts);

size_t accounts_count(const struct accounts *accounts);
/* Those that have the word "keys-only" among their DIDs. */
const struct keys_only *accounts_keys_only(const struct accounts *accounts);
/* How the file spells a name that is given in any case; empty if it has no such account. */
struct slice accounts_spelling(const struct accounts *accounts, struct slice name);
/* Whether the file has that account with at least one DID. */
bool accounts_gives_did(const struct accounts *accounts, struct slice name);
bool accounts_has_domain(const struct accounts *accounts, struct slice domain);
/* The account that lists the DID; empty if none does. */
struct slice accounts_owner_of(const struct accounts *accounts, struct slice did);
