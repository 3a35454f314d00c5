/* The AVPs with which two peers introduce themselves (RFC 6733, section 5.3). */
#pragma once

#include "diameter/local_node.h"

/* Ours, other than the origin, as seen on this socket. */
void capabilities_write(struct buffer *out, const struct site *site, int fd);
/* Whether the peer's include NASREQ. */
bool capabilities_suit(struct slice avps);
