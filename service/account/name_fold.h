/*
 * The two ways in which different spellings count as one name.
 *
 * The key folding is the core of account/name_rule.h. It ignores case and compatibility forms
 * such as full-width letters (Unicode case folding and NFKC), because most applications would give
 * such names one mailbox. It keeps accents, which tell people apart. Records are stored under it,
 * so it must never change.
 *
 * The loose folding says which names might be the same account, and is only ever used to refuse.
 * Password back ends accept many spellings of one user, and a rule that blocks a password must
 * cover them all. So it also ignores accents, spaces, invisible characters and prefixes such as
 * "SITE\", and reads xn-- domains as Unicode.
 */
#pragma once

#include "account/name.h"

/* Holds a folded name. An ASCII name of valid length needs no allocation. */
struct account_name_key {
	struct slice text;
	uint8_t *allocated;
	uint8_t room[ACCOUNT_NAME_MAX];
};

#define SCOPED_NAME_KEY(name) SCOPED(account_name_key_free) struct account_name_key name = { 0 }

/* Sets key->text. The key must be fresh. False if memory has run out. */
MUST_USE bool account_name_fold_key(struct account_name_key *key, struct slice name);
void account_name_key_free(struct account_name_key *key);
/* Whether two names have one key, and so one record. False if memory has run out. */
bool account_name_same_key(struct slice one, struct slice other);

/* Fills an empty buffer with "LOCAL@DOMAIN", whose DOMAIN may be "". */
MUST_USE bool account_name_fold_loose(struct buffer *out, struct slice name, struct fault *why);
/* A name without a domain matches every domain, since applications add and drop domains. */
MUST_USE bool account_name_compare_loosely(struct slice one, struct slice other, bool *similar,
					   struct fault *why);
