/* Which addresses belong to the public Internet. */
#pragma once

#include "net/address.h"

/* False for every special-purpose range, and for IPv6 forms that lead to one in IPv4. */
bool ip_is_public(const struct ip_address *ip);
/* Whether we may connect to an address that a client chose: it is public, or it is listed. */
bool ip_may_be_called(const struct ip_address *ip, const char *allow_networks);
