/*
 * Password back ends take many spellings for one user. So the rules that bar a password compare
 * names more loosely than any of them does: without case, accents, blanks or invisible characters,
 * and with each compatibility form, such as a full-width letter, as its plain one.
 */
#pragma once

#include "base/buffer.h"

/* Fills an empty buffer with "LOCAL@DOMAIN", whose DOMAIN may be "". */
MUST_USE bool loose_name_write(struct buffer *out, struct slice name, struct fault *why);
/* What precedes the first "@" of any name. */
struct slice loose_name_local(struct slice name);
/* As much of an account's name as the rules for passwords go by: see distinct_domains. */
struct slice loose_name_for_passwords(struct slice account, bool by_domain);
/* A name without a domain matches every domain, since hosts add and drop them. */
MUST_USE bool loose_name_compare(struct slice one, struct slice other, bool *alike,
				 struct fault *why);
