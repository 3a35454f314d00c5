/* The two forms of an international domain (IDNA2008, mapped as in UTS #46). */
#pragma once

#include "base/buffer.h"

/* Whether the text is ASCII without "xn--", and so has no other form. */
bool account_domain_is_plain(struct slice text);
/* Both append the domain in lower case. What is no valid domain keeps its form. */
void account_domain_add_ascii(struct buffer *out, struct slice domain);
void account_domain_add_unicode(struct buffer *out, struct slice domain);
/* Whether they are one domain, and not empty. For refusals: true if memory runs out. */
bool account_domain_may_be(struct slice one, struct slice other);
