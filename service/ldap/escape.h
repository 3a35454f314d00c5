/* Putting a client's text into LDAP filters and DNs, so that it stays one value. */
#pragma once

#include "base/buffer.h"

/* RFC 4515, section 3. */
void directory_escape_filter(struct buffer *out, struct slice value);
/* RFC 4514, section 2.4. */
void directory_escape_dn(struct buffer *out, struct slice value);
/* Whether libldap can parse the filter. */
MUST_USE bool directory_check_filter(const char *filter, struct fault *why);
