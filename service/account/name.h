/*
 * What an account's name may be, and how it is made of a local part and a domain. No other code
 * takes an account's name apart or puts one together. account/name_rule.h compares names.
 */
#pragma once

#include "base/buffer.h"

enum {
	ACCOUNT_NAME_MAX = 255
};

/* Printable UTF-8 that no application would take for a path, a list, an escape or a DID. */
MUST_USE bool account_name_check(struct slice name, struct fault *why);
/*
 * For a name that a password back end may have. Its local part may also hold spaces, "%" and "\",
 * which every protocol that we speak carries as text.
 */
MUST_USE bool account_name_check_existing(struct slice name, struct fault *why);

/* Splits at the first "@". Without one it returns false, and all of the name is the local part. */
bool account_name_split(struct slice name, struct slice *local, struct slice *domain);
struct slice account_name_local(struct slice name);
struct slice account_name_domain(struct slice name);

/*
 * Appends NAME@DOMAIN, or just the name if the domain is empty or is the name's own in any ASCII
 * case. A name in another domain gets a second "@", so that it cannot pass for a name in either.
 */
void account_name_join(struct buffer *out, struct slice name, struct slice domain);
/* Whether `whole` is NAME@DOMAIN, byte for byte. False if the domain is empty. */
bool account_name_is_joined(struct slice whole, struct slice name, struct slice domain);

/* The part that the rules for passwords go by: the local part, unless domains are distinct. */
struct slice account_name_for_passwords(struct slice name, bool distinct_domains);
