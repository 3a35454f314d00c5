/* The AVPs with which two peers introduce themselves (RFC 6733, section 5.3). */
#pragma once

#include "diameter/local_node.h"

/* Appends our capabilities, with this socket's address. The caller adds the origin. */
void diameter_capabilities_write(struct buffer *out, const struct diameter_local_node *local,
				 int fd);
/* Whether the peer's capabilities include the NASREQ application. */
bool diameter_capabilities_have_nasreq(struct slice avps);
